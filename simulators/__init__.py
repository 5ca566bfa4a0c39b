"""The peers that an implementation is tested against, and their faults."""

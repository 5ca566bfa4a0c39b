"""The rigs of the two EIPA suites."""

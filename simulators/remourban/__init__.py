"""The charge-record service and a sender."""

"""What the two OCPP suites share."""

"""The suites for access to metering data."""

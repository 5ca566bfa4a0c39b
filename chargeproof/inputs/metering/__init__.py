"""Reads files of metering data and permissions."""

"""Reads charge records and contracts."""

"""Formats and rules, without I/O."""

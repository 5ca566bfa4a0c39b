"""Renders a result as files."""

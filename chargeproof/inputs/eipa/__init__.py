"""Reads EIPA exports and photographs."""

"""Conformance suite and simulator for EV charging."""

__version__ = "0.1.0"

"""Faults and variants of the simulated central system."""

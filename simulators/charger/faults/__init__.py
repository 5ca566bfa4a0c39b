"""Faults and variants of the simulated charger."""

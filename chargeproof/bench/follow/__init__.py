"""Plays a scenario with the simulators of all six interfaces around one charger."""

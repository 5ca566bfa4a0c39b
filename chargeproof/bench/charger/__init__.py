"""The bench for a charger under test."""

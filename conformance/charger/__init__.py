"""Cases for a charger under test."""

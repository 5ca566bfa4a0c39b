"""The suites for a charger that signs, and for a centre that bills."""

"""Cases for a charger with a signing meter."""

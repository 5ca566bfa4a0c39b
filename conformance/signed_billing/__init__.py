"""Cases for a billing centre."""

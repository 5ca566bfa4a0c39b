"""Cases for a centre under test."""

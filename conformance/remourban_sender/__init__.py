"""Cases for a sender of charge records under test."""

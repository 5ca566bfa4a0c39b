"""Cases for an on-board unit under test."""

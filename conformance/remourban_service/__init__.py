"""Cases for a charge-record service under test."""

"""Cases for an EIPA register."""

"""Cases for a back end that reports to EIPA."""

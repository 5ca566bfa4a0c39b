"""Cases for an OCPP 1.6 central system."""

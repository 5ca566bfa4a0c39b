"""The rules of an OCPP 1.6 conversation, a file for each topic."""

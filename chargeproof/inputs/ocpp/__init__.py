"""OCPP logs."""

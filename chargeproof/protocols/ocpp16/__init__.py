"""OCPP 1.6J: frames, schemas and the judge."""

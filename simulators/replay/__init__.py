"""Plays one side of a recorded OCPP conversation against a live peer."""

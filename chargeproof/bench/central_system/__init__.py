"""The bench for a central system: a scripted charger, and its operator."""

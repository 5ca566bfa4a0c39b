"""Scenario files: reading them, and playing their steps in a role."""

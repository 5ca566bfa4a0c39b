"""Runs scenario files as cases."""

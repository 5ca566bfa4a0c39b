"""Runs the replay of each log as a case."""

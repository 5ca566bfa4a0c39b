"""The reports and commands of an on-board unit, and their rules."""

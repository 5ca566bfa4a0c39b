"""A simulated central system."""

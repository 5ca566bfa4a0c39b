"""A simulated DC bus charger."""

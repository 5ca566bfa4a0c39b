"""A metering data administrator in all its roles, a customer and an eligible party."""

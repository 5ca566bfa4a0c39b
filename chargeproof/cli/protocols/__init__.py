"""The `check` and `sim` commands of each protocol. Every module here is loaded, so each imports lazily."""

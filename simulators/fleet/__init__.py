"""Many light chargers in one event loop, with every frame judged."""

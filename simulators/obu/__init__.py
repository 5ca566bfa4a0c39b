"""An on-board unit in its vehicle, and its centre."""

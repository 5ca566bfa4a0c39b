"""Access to metering data under Regulation (EU) 2023/1162: objects, encodings and rules."""

"""Cases for a metering data administrator under Regulation (EU) 2023/1162."""

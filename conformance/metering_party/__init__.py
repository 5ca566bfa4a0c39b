"""Cases for an eligible party under Regulation (EU) 2023/1162."""

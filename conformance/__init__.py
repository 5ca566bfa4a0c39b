"""The cases: a folder for each suite, a file for each topic."""

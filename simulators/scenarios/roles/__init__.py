"""One module for each role that a scenario can name. Each defines `ROLE`."""

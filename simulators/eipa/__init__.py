"""A simulated EIPA register, and an operator that reports to one."""

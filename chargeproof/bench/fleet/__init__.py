"""Runs a fleet on processes or on a cluster, and makes one result of its reports."""

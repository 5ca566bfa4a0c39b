"""Reads recorded reports and trips."""

"""Holds what six interfaces say of one charge against each other."""

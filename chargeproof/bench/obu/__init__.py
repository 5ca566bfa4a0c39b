"""Rigs for an on-board unit and for its centre."""

"""Signed meter readings: their formats, the session rules, and invoices."""

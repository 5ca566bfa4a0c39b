"""Rigs for a charge-record service and for a sender."""

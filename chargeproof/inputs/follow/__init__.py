"""Reads the files of six interfaces into one body of evidence."""

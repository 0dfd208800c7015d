"""Formats that are read through Neo."""

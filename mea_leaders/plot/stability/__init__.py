"""Figures of leadership over time."""

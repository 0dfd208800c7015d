"""Figures of what follows the first spike of a burst."""

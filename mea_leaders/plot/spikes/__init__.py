"""Figures of spike trains."""

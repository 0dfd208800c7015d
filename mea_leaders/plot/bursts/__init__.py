"""Figures of bursts."""

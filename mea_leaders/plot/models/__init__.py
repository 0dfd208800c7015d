"""Figures of the models and of their fit."""

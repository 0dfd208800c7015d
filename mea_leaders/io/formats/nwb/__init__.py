"""Neurodata Without Borders: units tables, with their observed time and stimuli."""

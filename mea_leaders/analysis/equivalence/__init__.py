"""Equivalence tests: whether two recordings or sets of recordings are alike."""

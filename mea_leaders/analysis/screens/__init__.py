"""Screens of compounds and genotypes: published endpoints, normalisation and dose-response."""

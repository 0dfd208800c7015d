"""Tests, intervals, resampling and curve fits on plain arrays."""

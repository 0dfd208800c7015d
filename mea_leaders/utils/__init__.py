"""Plumbing that knows nothing of spikes."""

"""Single spike trains, and pairs of them."""

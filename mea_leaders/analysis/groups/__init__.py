"""Statistics over groups, with the culture as the unit."""

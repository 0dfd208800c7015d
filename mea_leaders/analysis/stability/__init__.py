"""How leadership changes over time."""

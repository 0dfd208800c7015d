"""What the two spatial networks share: their wiring, and the way from a set-up to a recording."""

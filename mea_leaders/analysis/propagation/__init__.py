"""What follows the first spike of a burst."""

"""The report on one recording or on a whole study."""

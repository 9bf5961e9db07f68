"""A simulated patient and scanner, with their truth."""

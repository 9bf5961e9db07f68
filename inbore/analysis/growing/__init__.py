"""A BOLD map that grows volume by volume, with a sequential test after each."""

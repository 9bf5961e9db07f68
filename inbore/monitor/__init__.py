"""Qt windows: the live monitor and the review."""

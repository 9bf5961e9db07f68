"""The session folder, its player and its export."""

"""BOLD maps from a session's events."""

"""Cleaning recordings into sessions: one, or many at once."""

"""Heartbeat detection and removal of the pulse artifact."""

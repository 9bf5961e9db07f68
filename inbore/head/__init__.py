"""Electrode positions and forward models."""

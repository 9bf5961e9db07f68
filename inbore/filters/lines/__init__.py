"""Narrow spectral lines: mains, the helium pump, ventilation."""

"""Samples in and out: plain types, LSL, RDA and recording files."""

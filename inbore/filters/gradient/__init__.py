"""Removal of the gradient artifact."""

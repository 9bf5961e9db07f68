"""Statistical dipole maps."""

"""The restraint check."""

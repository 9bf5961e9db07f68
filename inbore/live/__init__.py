"""The live session: recording first, then cleaning, display and publishing."""

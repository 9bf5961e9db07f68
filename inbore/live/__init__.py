"""The live path: acquire, record, process, publish and show."""

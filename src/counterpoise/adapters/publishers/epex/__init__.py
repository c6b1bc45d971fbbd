"""EPEX SPOT."""

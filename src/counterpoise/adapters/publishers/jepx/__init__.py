"""JEPX, the Japanese exchange."""

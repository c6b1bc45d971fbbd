"""Simulated markets and books, for the demo and for tests."""

"""Elexon, for Great Britain."""

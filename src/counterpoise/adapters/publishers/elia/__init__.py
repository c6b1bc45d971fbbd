"""Elia, for Belgium."""

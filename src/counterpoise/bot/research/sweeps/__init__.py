"""Runs the engine over a grid of config values."""

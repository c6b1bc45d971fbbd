"""Settles a finished run's positions again, under another rule."""

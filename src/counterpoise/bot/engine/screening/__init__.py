"""Keeps wrong values out of decisions, and notices series that are late or frozen."""

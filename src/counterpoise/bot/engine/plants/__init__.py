"""Steered plant: what it holds and has done, and the checks on what it is told."""

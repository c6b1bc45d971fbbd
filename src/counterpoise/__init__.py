"""Counterpoise: an event-driven trading bot for electricity imbalance markets."""

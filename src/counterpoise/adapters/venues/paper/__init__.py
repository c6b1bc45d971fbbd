"""Simulated venues, for backtests and paper trading."""

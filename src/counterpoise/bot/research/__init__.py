"""Runs over stored history: backtests, sweeps, studies and resettling."""

"""The intraday strategies."""

"""Assets, and forecasts of their output."""

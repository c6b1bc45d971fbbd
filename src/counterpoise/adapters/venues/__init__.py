"""Places to trade."""

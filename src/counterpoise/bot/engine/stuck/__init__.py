"""Says so, with the cause, when the bot cannot cut an exposure or cancel an order."""

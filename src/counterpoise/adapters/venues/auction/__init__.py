"""What every live auction has in common, whichever way the offers reach it."""

"""Working beside people: their own trades, and the parts of the book that they take over."""

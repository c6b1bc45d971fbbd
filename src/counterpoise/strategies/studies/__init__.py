"""Studies of a market and its rules. They look back over final values, and trade nothing."""

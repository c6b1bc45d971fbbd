"""A simulator of Nord Pool's intraday exchange, on loopback. It imports nothing from the bot."""

"""Nord Pool: the intraday exchange and the day-ahead auction."""

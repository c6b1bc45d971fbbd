"""The desk that offers in the day-ahead auction."""

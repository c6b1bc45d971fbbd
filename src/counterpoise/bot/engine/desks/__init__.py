"""Desks decide when to trade and what to send, one for each way of trading."""

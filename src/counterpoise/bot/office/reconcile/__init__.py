"""Compares our books with an exchange's list of trades, or with a settlement statement."""

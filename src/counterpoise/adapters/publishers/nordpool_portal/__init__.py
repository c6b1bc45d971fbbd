"""The public data portal of Nord Pool, for the coupled intraday auctions."""

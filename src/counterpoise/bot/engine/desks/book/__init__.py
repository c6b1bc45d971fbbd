"""The desk that trades on order books."""

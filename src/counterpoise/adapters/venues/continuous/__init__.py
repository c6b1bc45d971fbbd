"""What the adapters for continuous intraday markets have in common."""

"""Japan's imbalance price service."""

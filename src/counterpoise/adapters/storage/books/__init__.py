"""Order-book history: recorded from live feeds, or imported from an exchange's order files."""

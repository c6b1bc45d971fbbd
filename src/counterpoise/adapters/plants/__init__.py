"""Plant that takes set-points and reports what it does."""

"""The outside world: feeds, file readers, venues and storage."""

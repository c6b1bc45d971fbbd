"""What is kept on disk: market history and order books, in SQLite."""

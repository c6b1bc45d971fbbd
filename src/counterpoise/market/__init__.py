"""The vocabulary: periods, calendars, observations, books, orders and settlement rules."""

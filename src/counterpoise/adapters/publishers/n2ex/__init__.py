"""N2EX, Great Britain's day-ahead auction."""

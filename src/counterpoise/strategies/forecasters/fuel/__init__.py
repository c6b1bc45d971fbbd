"""What five-minute generation by fuel says of the system, sooner than any settled period."""

"""What a report says of batteries and of curtailment."""

"""The work behind `poise import`."""

"""Sheffield Solar's estimate of GB solar output."""

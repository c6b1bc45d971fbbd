"""Pure computation: forecasts, position sizing, offers and studies. No I/O and no clock."""

"""The desks that offer in the day-ahead auction, and bid in the intraday ones."""

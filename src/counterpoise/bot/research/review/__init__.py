"""A paper or live run under review: its fills, and its result beside a backtest."""

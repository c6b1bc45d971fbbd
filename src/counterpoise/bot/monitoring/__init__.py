"""What watches a bot: its status, the dashboard, metrics and alerts."""

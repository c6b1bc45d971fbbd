"""The back office: blotters, the daily summary and reconciliation, all from the journal."""

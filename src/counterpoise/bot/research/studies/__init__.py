"""Studies as the user meets them: read from a store, and shown as tables, JSON or a page."""

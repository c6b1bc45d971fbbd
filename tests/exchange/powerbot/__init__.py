"""A simulated PowerBot gateway, written from its client's models. It shares no adapter code."""

"""`poise check`: tries a config for look-ahead, determinism, and its decisions after a restart."""

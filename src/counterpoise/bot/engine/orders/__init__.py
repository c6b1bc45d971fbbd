"""Our orders, from intent to their last fill."""

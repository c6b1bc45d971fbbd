"""GME, the Italian exchange."""

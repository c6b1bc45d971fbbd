"""NESO, Great Britain's system operator."""

"""TenneT, for the Netherlands."""

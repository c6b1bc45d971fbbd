"""The Low Carbon Contracts Company."""

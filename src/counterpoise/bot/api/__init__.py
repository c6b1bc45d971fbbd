"""What `counterpoise/__init__.py` offers. pandas is imported only where a DataFrame is made."""

"""The engine and all that joins it to strategies and adapters."""

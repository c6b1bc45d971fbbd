"""The deterministic core: no I/O, and no clock but the times on events."""

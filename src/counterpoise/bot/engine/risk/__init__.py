"""The limits, the checks that hold them, and the fail-safe."""

"""The parts of an asset's output forecast."""

"""The desk that steers batteries and curtails generators."""

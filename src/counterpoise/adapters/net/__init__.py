"""HTTP, retries, payloads and secrets."""

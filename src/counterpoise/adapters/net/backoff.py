"""How long to wait after a failure."""

import random


class Backoff:
    """Delays that double up to a ceiling, with jitter so that clients do not retry in step."""

    def __init__(self, first_s: float = 1.0, longest_s: float = 60.0) -> None:
        self._first_s = first_s
        self._longest_s = longest_s
        self.failures = 0

    def next_delay(self) -> float:
        """Count a failure, and return the seconds to wait."""
        delay = min(self._first_s * 2.0 ** min(self.failures, 40), self._longest_s)
        self.failures += 1
        return delay * random.uniform(0.75, 1.0)

    def reset(self) -> None:
        self.failures = 0

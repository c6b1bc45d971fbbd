"""A rule that changes by date."""

from dataclasses import dataclass
from datetime import date
from typing import Generic, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Dated(Generic[T]):
    first: T
    changes: tuple[tuple[date, T], ...] = ()
    """Each with the first delivery day that it applies to, in order."""

    def on(self, day: date) -> T:
        for since, value in reversed(self.changes):
            if since <= day:
                return value
        return self.first

    def all(self) -> tuple[T, ...]:
        return (self.first, *(value for _, value in self.changes))

"""What a store's labels say about its data. Labels are stored as text, and parsed only here."""

from collections.abc import Iterable
from enum import Enum, auto

from counterpoise.adapters.publishers.elexon.feed import SOLAR_CAUTION


class LabelKind(Enum):
    SIMULATED = auto()
    LATE_SOLAR = auto()
    """The solar outturn is published later than the market's usual lag assumes."""
    OTHER = auto()


class DataLabels:
    def __init__(self, stored: Iterable[str]) -> None:
        self._labels = [(_kind_of(text), text) for text in stored]

    @property
    def simulated(self) -> bool:
        return any(kind is LabelKind.SIMULATED for kind, _ in self._labels)

    def texts(self, *, without: LabelKind | None = None) -> list[str]:
        """In the order stored."""
        return [text for kind, text in self._labels if kind is not without]


def _kind_of(text: str) -> LabelKind:
    if text == SOLAR_CAUTION:
        return LabelKind.LATE_SOLAR
    return LabelKind.SIMULATED if "simulated" in text.lower() else LabelKind.OTHER

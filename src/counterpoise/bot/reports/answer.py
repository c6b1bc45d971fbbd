"""The question that a page is for, and its answer. No page can be made without one."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from counterpoise.bot.reports.statistics import MIN_BOOTSTRAP_DAYS
from counterpoise.bot.reports.tables import number
from counterpoise.market.evidence import Evidence


class StudyBasis(StrEnum):
    """The grade of a finding that is no profit."""

    OBSERVED = "observed"
    MODELLED = "modelled"

    @property
    def meaning(self) -> str:
        if self is StudyBasis.OBSERVED:
            return "published history, which shows what went together and not what caused it"
        return "a theoretical model, with no market data"


@dataclass(frozen=True, slots=True)
class Answer:
    question: str
    finding: str
    """One sentence, with no full stop."""
    interval: str
    """From `interval_text`, or else why there is none."""
    evidence: Evidence | StudyBasis
    simulated: bool = False

    def __post_init__(self) -> None:
        if not (self.question and self.finding and self.interval):
            raise ValueError("an answer needs its question, its finding and its interval")

    @property
    def sentence(self) -> str:
        data = ", on simulated data" if self.simulated else ""
        return f"{self.finding} ({self.interval}; evidence: {self.evidence.value}{data})."

    @property
    def grounds(self) -> str:
        return f"Evidence: {self.evidence.value}. It rests on {self.evidence.meaning}."

    def as_json(self) -> dict[str, str]:
        return {"question": self.question, "answer": self.sentence}


def interval_text(
    interval: Sequence[float] | None, spec: str = ",.2f", doing: str = "trading"
) -> str:
    if not interval:
        return f"an interval needs {MIN_BOOTSTRAP_DAYS} days of {doing}"
    return f"95% interval {span_of(interval, spec)}"


def span_of(interval: Sequence[float] | None, spec: str = ",.0f") -> str | None:
    """For a table's cell."""
    return " to ".join(number(end, spec) for end in interval) if interval else None


def verdict(interval: Sequence[float] | None) -> str:
    """Begins the answer to whether an amount is above zero."""
    if not interval:
        return "Too few days to tell"
    return "Yes" if interval[0] > 0 else "No" if interval[1] < 0 else "Not clearly"


def more_or_less(amount: float, unit: str, spec: str = ",.0f") -> str:
    return f"{unit} {number(abs(amount), spec)} {'less' if amount < 0 else 'more'}"

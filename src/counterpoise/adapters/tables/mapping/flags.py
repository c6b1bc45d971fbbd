"""The flags that describe a table, as they are typed, proposed and saved."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from counterpoise.adapters.tables.options import ColumnMapping, FlagChoice
from counterpoise.market.errors import InputError
from counterpoise.market.series import is_energy

SWITCHES = ("--time-is-end", "--time-is-start", "--correction")
_PAIRS = {
    "--map": "SERIES=COLUMN",
    "--unit": "SERIES=UNIT",
    "--sign": "SERIES=COLUMN",
    "--where": "COLUMN=VALUE",
}
_LISTS = (
    "--time",
    "--negate",
    "--positive",
    "--negative",
    "--ignore",
    "--missing",
    "--running-total",
)
_COLUMNS = ("--period", "--end", "--known-at", "--sum-over", "--asset-column")
_OF_ANY_FILE = ("--encoding", "--sheet", "--decimal", "--date-order", "--timezone", "--minutes")
_OF_A_MAPPING = (*_PAIRS, *_LISTS, *_COLUMNS, *SWITCHES[:2])
KNOWN_FLAGS = (*_OF_A_MAPPING, *_OF_ANY_FILE, "--asset", "--correction")
_EXCLUSIVE = (
    ("--time-is-end", "--time-is-start"),
    ("--time-is-end", "--end"),
    ("--period", "--end"),
    ("--sum-over", "--asset-column"),
    ("--asset", "--asset-column"),
)


@dataclass(frozen=True)
class TableFlags:
    given: tuple[FlagChoice, ...] = ()
    saved_header: tuple[str, ...] | None = None

    def __str__(self) -> str:
        return " ".join(map(str, self.given))

    def all(self, flag: str) -> tuple[str, ...]:
        return tuple(each.value for each in self.given if each.flag == flag)

    def one(self, flag: str) -> str | None:
        return next(iter(self.all(flag)), None)

    def has(self, flag: str) -> bool:
        return bool(self.all(flag))

    def updated(self, choices: Iterable[FlagChoice]) -> "TableFlags":
        """Each takes the place of any flag that says the same thing."""
        new = [FlagChoice(choice.flag, choice.value) for choice in choices]
        replaced = set(map(_subject, new))
        kept = (each for each in self.given if _subject(each) not in replaced)
        return replace(self, given=(*kept, *new))

    def mapping(self) -> ColumnMapping | None:
        if not any(map(self.has, _OF_A_MAPPING)):
            return None
        series, units, signs, where = (_pairs(self.all(flag), flag) for flag in _PAIRS)
        self._check(list(series), [*units, *signs, *self.all("--negate")])
        return ColumnMapping(
            series,
            self.all("--time"),
            period=self.one("--period"),
            time_is_end=self.has("--time-is-end"),
            known_at=self.one("--known-at"),
            units=units,
            negate=self.all("--negate"),
            where=where,
            time_is_start=self.has("--time-is-start"),
            end=self.one("--end"),
            signs=signs,
            positive=self.all("--positive"),
            negative=self.all("--negative"),
            sum_over=self.one("--sum-over"),
            asset_column=self.one("--asset-column"),
            ignore=self.all("--ignore"),
            missing=self.all("--missing"),
            running_totals=self.all("--running-total"),
            saved_header=self.saved_header,
        )

    def _check(self, mapped: Sequence[str], referred_to: Sequence[str]) -> None:
        times = len(self.all("--time"))
        if not mapped or not times:
            raise InputError(
                "To describe a table, give both --time COLUMN and --map SERIES=COLUMN."
            )
        if times > 2 or (self.has("--period") and (times > 1 or self.has("--time-is-end"))):
            raise InputError(
                "Give one --time, or two for a date and a time of day, or one for a date with "
                "--period."
            )
        for first, second in (pair for pair in _EXCLUSIVE if all(map(self.has, pair))):
            raise InputError(f"Give {first} or {second}, but not both.")
        for name in (name for name in referred_to if name not in mapped):
            raise InputError(
                f"--unit, --negate and --sign take a mapped series, and no --map gives {name}."
            )
        for name in self.all("--running-total"):
            if name not in mapped or not is_energy(name):
                raise InputError(
                    f"--running-total takes a mapped series of energy, and {name} is not one."
                )
        if (self.has("--positive") or self.has("--negative")) and not self.has("--sign"):
            raise InputError("--positive and --negative need --sign SERIES=COLUMN.")


def _subject(choice: FlagChoice) -> tuple[str, str]:
    if choice.flag.startswith("--time-is"):
        return "--time-is", ""
    repeatable = choice.flag in (*_PAIRS, *_LISTS) and choice.flag != "--time"
    return choice.flag, choice.value.partition("=")[0] if repeatable else ""


def _pairs(texts: Sequence[str], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"{text!r} is incomplete. Write {flag} {_PAIRS[flag]}.")
        if key in pairs:
            advice = "Remove one" + ", or add columns up as in A+B" * (flag == "--map")
            raise InputError(f"{flag} gives {key} twice. {advice}.")
        pairs[key] = value
    return pairs

"""The checks, each with what it tried and what it found in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from counterpoise.bot.config.plugins.listing import plugins_in
from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.desks.input_alerts import LACKING_INPUT, NO_FORECAST
from counterpoise.bot.engine.facts import AlertRaised, DecisionMade, Fact
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.risk.kill_switch import DESK_STOPPED
from counterpoise.bot.research.archive import Archive, Playback
from counterpoise.bot.research.checking import altered, foresight, trials
from counterpoise.bot.research.checking.outside import watching
from counterpoise.bot.research.checking.trials import decisions, first_difference
from counterpoise.bot.research.span import check_archive, reads_books
from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.errors import InputError
from counterpoise.market.history import View
from counterpoise.market.instants import MINUTE, NEVER, Instant, to_iso
from counterpoise.market.own_series import is_private

BLIND_SPOTS = (
    "knowledge that is built in, such as a model trained, or settings tuned, on the days that you "
    "then backtest, unless it is strong enough to show in the blind run",
    "issue times that are a little too early, or a vendor's history that was revised afterwards",
    "files that compiled code opens by itself, other than through the blind run",
    "what happens only on other days, or in another process",
    "feeds and venues, which are not run: use `poise doctor` and the conformance suite",
)
_SAME_AS_OUTCOME = 0.9
_SUSPICIOUS = 0.6
_MOST_NAMED = 3
_TOO_FEW = "That is high, but so few periods cannot tell it from chance. Give more days."


class Outcome(StrEnum):
    PASSED = "ok"
    WARNING = "warning"
    FAILED = "FAILED"
    NOT_TRIED = "not tried"


class Finding(NamedTuple):
    outcome: Outcome
    name: str
    tried: str
    found: str


def run_checks(spec: RunSpec, archive: Archive, allowed: Sequence[Path] = ()) -> Iterator[Finding]:
    """`allowed` are the files and folders that the plug-ins may read."""
    check_archive(archive, spec)
    checker = _Checker(spec, archive)
    sources = [plugin.code.sources for plugin in plugins_in(spec.config).values()]
    with watching(sources, allowed) as reads:
        yield (ran := checker.runs())
    if ran.outcome is Outcome.FAILED:
        return
    yield _outside(reads.found)
    yield (repeats := checker.determinism())
    if repeats.outcome is Outcome.PASSED:
        yield checker.restart()
        yield checker.look_ahead()
    else:
        for name in ("restart", "look-ahead"):
            yield Finding(Outcome.NOT_TRIED, name, "", "It needs runs that repeat.")
    yield checker.blind_run()
    yield from checker.own_series()


def _finding(name: str, tried: str, fault: str | None, otherwise: str) -> Finding:
    return Finding(Outcome.FAILED if fault else Outcome.PASSED, name, tried, fault or otherwise)


def _outside(found: dict[str, str]) -> Finding:
    tried = "Watched the plug-ins for files, connections and programs that they opened."
    named = [f"{place}: it {what}." for what, place in found.items()][:_MOST_NAMED]
    advice = (
        "Nothing says when such data was known. Import it as a series, and read it through the "
        "view. If a file holds nothing later than your first day, give it to --allow-file."
    )
    fault = " ".join([*named, advice]) if found else None
    return _finding("outside data", tried, fault, "They opened none that you have not allowed.")


class _Checker:
    def __init__(self, spec: RunSpec, archive: Archive) -> None:
        self._spec = spec
        self._archive = archive
        self._facts: list[Fact] = []
        self._fits: FitCache = {}
        self._hindsight = Playback(archive, spec).history(-NEVER, NEVER).view(NEVER)
        self._day = spec.market.calendar.periods_per_day

    def runs(self) -> Finding:
        tried = "Ran the config on these days."
        try:
            self._facts = self._afresh(self._archive, self._spec.end, self._fits)
        except InputError as error:
            return Finding(Outcome.FAILED, "run", tried, str(error))
        alerts = [fact for fact in reversed(self._facts) if isinstance(fact, AlertRaised)]
        first = {alert.kind: alert.message for alert in alerts}
        fault = first.get(DESK_STOPPED)
        if not (made := decisions(self._facts)):
            fault = fault or "It decided nothing, so there is nothing to check. Choose other days."
        has_forecast = any(isinstance(each, DecisionMade) and each.quantiles for each in made)
        if NO_FORECAST in first and not has_forecast:
            fault = fault or f"It made no forecast, so nothing was checked. {first[NO_FORECAST]}"
        found = f"It made {len(made):,} decisions, and nothing stopped."
        if not fault and (lack := first.get(NO_FORECAST) or first.get(LACKING_INPUT)):
            return Finding(Outcome.WARNING, "run", tried, f"{found} At times: {lack}")
        return _finding("run", tried, fault, found)

    def determinism(self) -> Finding:
        again = self._afresh(self._archive, self._spec.end)
        fault = first_difference(decisions(self._facts), decisions(again))
        advice = "Seed every random generator, and read the time only from `view.now`."
        return _finding(
            "determinism",
            "Loaded the plug-ins afresh, fitted again, and ran the same days.",
            fault and f"They differ: {fault}. {advice}",
            "Every decision and forecast was the same.",
        )

    def restart(self) -> Finding:
        spec, at = self._spec, self._decided_at(0.45) + MINUTE
        if not decisions(self._facts, at):
            return Finding(Outcome.NOT_TRIED, "restart", "", "Nothing follows one. Give more days.")
        restored = trials.left_in_journal(self._facts, at, spec)
        expected = self._facts
        if reads_books(spec) or spec.config.plants():
            # Any restart drops the books and releases the plant. So the match is a restart in
            # which the plug-ins keep their memory.
            fits: FitCache = {}
            self._afresh(self._archive, at, fits)
            expected = trials.run(
                spec, self._archive, spec.end, since=at, restored=restored, fits=fits
            )
        trials.forget_plugins(spec)
        restarted = trials.run(spec, self._archive, spec.end, since=at, restored=restored)
        fault = first_difference(decisions(expected, at), after := decisions(restarted, at))
        advice = "Keep nothing between calls: work it out from the view, or in the fit."
        return _finding(
            "restart",
            f"Restarted from a journal at {to_iso(at)}, and loaded and fitted everything afresh.",
            fault and f"It then decided otherwise: {fault}. {advice}",
            f"The {len(after):,} decisions after it were the same.",
        )

    def look_ahead(self) -> Finding:
        spec, instants = self._spec, sorted({self._decided_at(0.2), self._decided_at(0.7)})
        honest = spec.config.market.honest(spec.market.calendar.day_of(spec.start))
        kept = {name: lag for name, lag in spec.market.lags.items() if name not in spec.early}
        honest, fault = replace(spec.market, lags={**honest.lags, **kept}), None
        for at in instants:
            other = self._afresh(altered.with_another_future(self._archive, honest, at), at)
            if fault := first_difference(decisions(self._facts, 0, at), decisions(other)):
                fault = f"Data published after {to_iso(at)} changed a decision: {fault}."
                break
        after = " and again after ".join(map(to_iso, instants))
        tried = f"Scrambled every series' values that were published after {after}."
        return _finding("look-ahead", tried, fault, "No decision up to then changed.")

    def blind_run(self) -> Finding:
        name, spec = "blind run", self._spec
        tried = (
            "Gave it other days' values for every series, and compared its choices with the truth."
        )
        if reads_books(spec):
            return Finding(Outcome.NOT_TRIED, name, "", "Books and trades cannot be swapped.")
        try:
            facts = self._afresh(altered.from_other_days(self._archive), spec.end)
        except InputError as error:
            return Finding(Outcome.NOT_TRIED, name, tried, f"It could not run on those. {error}")
        truths = foresight.outcomes(self._hindsight, spec)
        like = foresight.closest(foresight.choices(facts, spec), truths, self._day)
        if like is None:
            why = "Its choices did not vary from day to day, or there are under three days."
            return Finding(Outcome.NOT_TRIED, name, tried, why)
        if like.correlation > _SUSPICIOUS and not like.beats_chance:
            found = f"The correlation of {like.row} with {like.outcome} is {like.correlation:.2f}."
            return Finding(Outcome.WARNING, name, tried, f"{found} {_TOO_FEW}")
        fault = (
            f"Even so, {like.row} followed {like.outcome}, with a correlation of "
            f"{like.correlation:.2f}. It knows the outcome from somewhere other than the view."
        )
        chance = (
            f"It did no better than chance: the highest correlation was {like.correlation:.2f}."
        )
        return _finding(name, tried, fault if like.beats_chance else None, chance)

    def own_series(self) -> Iterator[Finding]:
        spec, view = self._spec, self._hindsight
        truths, meters = foresight.outcomes(view, spec), spec.mandate().meters.values()
        for name in filter(is_private, view.series()):
            if name not in meters and not name.endswith(series.ASSET_OUTPUT):
                yield _series_finding(name, self._as_decided(view, name), truths, self._day)

    def _as_decided(self, view: View, name: str) -> Floats:
        """Each period's value, or its last reading, as known when the period was last open."""
        spec, periods = self._spec, foresight.periods_of(self._spec)
        step = spec.market.calendar.period_ms
        decided_at = periods - spec.config.intraday.lead_ms(spec.market)
        return view.newest(name, periods + step - 1, 2 * step - 2, decided_at)[1]

    def _afresh(self, archive: Archive, until: Instant, fits: FitCache | None = None) -> list[Fact]:
        trials.forget_plugins(self._spec)
        return trials.run(self._spec, archive, until, fits=fits)

    def _decided_at(self, share: float) -> Instant:
        """The instant of a decision, so that a leak of even a minute shows."""
        made = decisions(self._facts)
        return made[int(share * len(made))].at


def _series_finding(name: str, known: Floats, truths: dict[str, Floats], day: int) -> Finding:
    tried = "Compared what was known of it at each decision with the period's outcome."
    like = foresight.closest({name: known}, truths, day)
    if like is None:
        count = np.isfinite(known).sum()
        why = f"It was known in time for {count:,} of {len(known):,} periods."
        if count:
            why += " That is too few in a row, or it does not vary. Give more days."
        return Finding(Outcome.NOT_TRIED, f"series {name}", "", why)
    found = f"Its correlation with the surprises in {like.outcome} is {like.correlation:.2f}."
    outcome = Outcome.PASSED
    if like.correlation > _SUSPICIOUS and like.beats_chance:
        outcome = Outcome.FAILED if like.correlation > _SAME_AS_OUTCOME else Outcome.WARNING
        found += " That is too good to be true: check its issue times, and their time zone."
    elif like.correlation > _SUSPICIOUS:
        outcome, found = Outcome.WARNING, f"{found} {_TOO_FEW}"
    return Finding(outcome, f"series {name}", tried, found)

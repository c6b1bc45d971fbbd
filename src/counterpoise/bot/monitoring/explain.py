"""All that the journal holds about one period."""

from datetime import datetime
from typing import Any

from counterpoise.bot.journal.evidence import measure_of, recorded_evidence, recorded_specs
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.monitoring.status import market_of, recorded_cautions
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import InputError
from counterpoise.market.evidence import weakest
from counterpoise.market.instants import Instant, from_datetime, to_datetime, to_iso


def explain_period(journal: Journal, moment: str) -> dict[str, Any]:
    identity, progress = journal.started()
    market = market_of(identity)
    period = market.calendar.floor(parse_moment(moment, market.calendar))
    facts = journal.facts_about(period)
    if not facts:
        raise InputError(
            f"The journal has nothing on the period at {to_iso(period)}. This bot began at "
            f"{to_iso(identity.start)}, and has reached {to_iso(progress.clock)}."
        )
    return {
        "period": to_iso(period),
        "local_time": to_datetime(period, market.calendar.zone).isoformat(),
        "currency": market.currency,
        "measure": measure_of(recorded_specs(journal)),
        **recorded_cautions(journal),
        "evidence": weakest(recorded_evidence(journal)),
        "facts": [to_json(fact, market) for fact in facts],
    }


def parse_moment(text: str, calendar: Calendar) -> Instant:
    """With no offset it is the market's local time, unless a clock change makes that unclear."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{text!r} is not a time. Write it like 2024-03-05T17:30Z.") from None
    if not 1990 < moment.year < 2100:
        raise InputError(f"{text} is outside the years 1991 to 2099.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=calendar.zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(f"The clocks changed at {text} local time. Add an offset, such as Z.")
    return from_datetime(moment)

import json
import random

import pytest

from counterpoise.adapters.publishers.reader import read_data
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, SECOND, from_iso, to_iso
from tests.adapters.polling.servers import Bot, Clock, serving
from tests.adapters.publishers.elexon.server import FUEL_CODES, GB, Elexon, openapi

START, STEP = from_iso("2024-10-27T00:55Z"), 5 * MINUTE
MW = {"CCGT": 9000, "PS": -300, "NPSHYD": 400, "OTHER": 200, "OIL": 5, "INTFR": 900, "INTEW": -400}


def rows(start=START, late_ms=0, mw=MW):
    return [
        {
            "dataset": "FUELINST",
            "publishTime": to_iso(start + STEP + late_ms),
            "startTime": to_iso(start),
            "settlementDate": "2024-10-27",
            "settlementPeriod": 4,
            "fuelType": code,
            "generation": value,
        }
        for code, value in mw.items()
    ]


def as_csv(listed):
    header = [name[0].upper() + name[1:] for name in listed[0]]
    lines = [header, *(["" if v is None else str(v) for v in row.values()] for row in listed)]
    return "".join(",".join(line) + "\r\n" for line in lines)


FORMS = {"json": lambda listed: json.dumps({"data": listed}), "stream": json.dumps, "csv": as_csv}


@pytest.fixture(params=FORMS)
def read(request):
    def values(listed):
        random.Random(1).shuffle(listed)
        return {
            batch.series: list(zip(batch.start, batch.value, batch.known_at, strict=True))
            for batch in read_data(FORMS[request.param](listed).encode(), "in", GB).batches
        }

    return values


def test_fuels_are_named_interconnectors_summed_and_known_a_minute_after_publication(read):
    totals = {"ccgt": 9000, "pumped": -300, "hydro": 400, "other": 205, "imports": 500}
    assert read(rows()) == {
        f"fuel_{name}_mw": [(START, mw, START + 6 * MINUTE)] for name, mw in totals.items()
    }


def test_a_reissue_of_one_interconnector_revises_the_total_from_then(read):
    found = read(rows() + rows(late_ms=10 * MINUTE, mw={"INTFR": 1000, "CCGT": 9000}))
    assert found["fuel_imports_mw"][1:] == [(START, 600, START + 16 * MINUTE)]
    assert len(found["fuel_ccgt_mw"]) == 1


@pytest.mark.parametrize("partial", [MW | {"INTFR": None}, {"CCGT": 9000, "INTEW": -400}])
def test_imports_that_lack_an_interconnector_are_left_out(read, partial):
    found = read(rows() + rows(START + STEP, mw=partial))
    assert (len(found["fuel_imports_mw"]), len(found["fuel_ccgt_mw"])) == (1, 2)


def test_a_reading_off_the_grid_is_kept_and_never_known_before_it_ends(read):
    found = read(rows(START + MINUTE, late_ms=-STEP))
    assert found["fuel_ccgt_mw"] == [(START + MINUTE, 9000, START + 7 * MINUTE)]


def test_rows_that_disagree_are_refused(read):
    with pytest.raises(InputError, match=r"row \d+.* gives CCGT as"):
        read(rows() + rows(mw={"CCGT": 1}))


def test_half_hourly_generation_in_the_same_columns_is_not_taken_for_readings():
    text = as_csv([row | {"dataset": "FUELHH"} for row in rows(mw={"CCGT": 1, "WIND": 2})])
    with pytest.raises(InputError, match="not the start of a 30-minute period"):
        read_data(text.encode(), "in.csv", GB)
    batches = read_data(text.replace("00:55", "00:30").encode(), "in.csv", GB).batches
    assert [batch.series for batch in batches] == ["wind_actual_mw"]


async def test_the_feed_passes_on_each_reading_once_within_a_minute(real_data):
    clock = Clock("2025-06-10T12:02Z")
    async with serving(Elexon(clock, document=openapi(real_data))) as served:
        bot = Bot(GB, clock, "elexon", {"url": served.url}, ["fuel"])
        await bot.run_until("2025-06-10T12:32Z")
    assert bot.feed.failures == 0
    assert len({row[:2] for row in bot.seen}) == len(bot.seen)
    assert {row[0] for row in bot.seen} == set(FUEL_CODES.values())
    fresh = [(start, at) for name, start, _, at in bot.seen if name == "fuel_wind_mw"][-6:]
    assert [to_iso(start)[11:16] for start, _ in fresh] == [f"12:{m:02}" for m in range(0, 30, 5)]
    assert all(0 < at - start - STEP <= 60 * SECOND for start, at in fresh)

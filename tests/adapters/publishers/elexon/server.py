"""Elexon's API, serving any history as far as a clock has come.

Given Elexon's OpenAPI document, it holds both the requests and its own rows to it.
"""

import json
import re
from datetime import date, datetime
from functools import cache

import jsonschema

from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso, to_iso
from counterpoise.market.markets import find_market

GB = find_market("gb")
PERIOD = GB.calendar.period_ms
PRICES = "/balancing/settlement/system-prices/"
FORECASTS = {
    "NDF": ("demand_forecast_mw", "demand", DAY, {"boundary": "N"}),
    "WINDFOR": ("wind_forecast_mw", "generation", 7 * DAY, {}),
    "DGWS": ("solar_forecast_mw", "quantity", 7 * DAY, {"psrType": "Solar"}),
    "IMBALNGC": ("indicated_imbalance_mw", "imbalance", DAY, {"boundary": "N"}),
    "MELNGC": ("margin_forecast_mw", "margin", DAY, {"boundary": "N"}),
}
REISSUE_MS = 6 * HOUR
FUEL_CODES = {
    **{code.upper(): f"fuel_{code}_mw" for code in ("ccgt", "ocgt", "coal", "nuclear", "biomass")},
    **{"NPSHYD": "fuel_hydro_mw", "PS": "fuel_pumped_mw", "WIND": "fuel_wind_mw"},
    **{"OTHER": "fuel_other_mw", "INTFR": "fuel_imports_mw"},
}


def made_up(series, start, known_at):
    """A value that differs by series and period; a forecast also differs by issue."""
    issue = known_at // REISSUE_MS % 7 if "forecast" in series else 0
    return float(start // PERIOD * 37 % 101 + len(series) + issue)


@cache
def openapi(real_data):
    return json.loads((real_data.parent / "protocols/elexon-insights-openapi.json").read_bytes())


class Elexon:
    """`value(series, start, now)` gives a number, or None. `recorded` maps paths to bodies."""

    def __init__(self, clock, value=made_up, document=None):
        self.clock = clock
        self.value = value
        self.document = document
        self.recorded = {}
        self.price_lag_ms = 22 * MINUTE

    def __call__(self, request):
        operation = self._validate(request) if self.document else None
        if request.path in self.recorded:
            return self.recorded[request.path]
        dataset, rows = self._rows(request.path, request.query)
        if operation and rows:
            self._validate_row(operation, rows[0])
        return {"metadata": {"datasets": [dataset]}, "data": rows[::-1]}

    def _rows(self, path, query):
        dataset = path.rpartition("/")[2]
        if path.startswith(PRICES):
            return "DISEBSP", self._prices(date.fromisoformat(dataset))
        if dataset in FORECASTS:
            return dataset, self._forecasts(dataset, query)
        if dataset == "FUELINST":
            return dataset, self._fuel(query)
        if "from" in query:
            periods = range(from_iso(query["from"]), from_iso(query["to"]) + 1, PERIOD)
        else:
            days = (date.fromisoformat(query[f"settlementDate{end}"]) for end in ("From", "To"))
            periods = range(*GB.calendar.span(*days), PERIOD)
        assert len(periods) <= 7 * 48 + 2, "the range is too long"
        if dataset == "MID":
            return dataset, self._index(periods)
        dataset, series, field, lag, extra = {
            "outturn": ("INDO", "demand_actual_mw", "initialDemandOutturn", 0, {}),
            "FUELHH": ("FUELHH", "wind_actual_mw", "generation", 0, {"fuelType": "WIND"}),
            "wind-and-solar": ("AGWS", "solar_actual_mw", "quantity", 120, {"psrType": "Solar"}),
        }[dataset]
        return dataset, [
            _when(start) | {"publishTime": to_iso(start + PERIOD), field: value} | extra
            for start, value in self._out(series, periods, lag * MINUTE)
        ]

    def _out(self, series, periods, lag_ms):
        now = self.clock()
        values = (
            (at, self.value(series, at, now)) for at in periods if at + PERIOD + lag_ms <= now
        )
        return [(start, value) for start, value in values if value is not None]

    def _prices(self, day):
        periods = GB.calendar.periods(day, day).tolist()
        return [
            _when(start)
            | {
                "createdDateTime": to_iso(min(self.clock(), start + 25 * HOUR)),
                "systemSellPrice": price,
                "systemBuyPrice": price,
                "netImbalanceVolume": self.value("system_imbalance_mwh", start, self.clock()),
            }
            for start, price in self._out("imbalance_price", periods, self.price_lag_ms)
        ]

    def _index(self, periods):
        """A period's index shows before the period has ended."""
        rows = []
        for start, volume in self._out("intraday_volume_mwh", periods, -PERIOD):
            price = self.value("intraday_index", start, self.clock()) or 0
            rows.append(
                _when(start) | {"dataProvider": "APXMIDP", "price": price, "volume": volume}
            )
            rows.append(_when(start) | {"dataProvider": "N2EXMIDP", "price": 0, "volume": 0})
        return rows

    def _forecasts(self, dataset, query):
        series, field, longest_ms, extra = FORECASTS[dataset]
        first, last = (from_iso(query[f"publishDateTime{end}"]) for end in ("From", "To"))
        assert 0 <= last - first <= longest_ms, "the range is too long"
        assert dataset not in ("IMBALNGC", "MELNGC") or query["boundary"] == "N"
        step, sign = HOUR if dataset == "WINDFOR" else PERIOD, -1 if dataset == "IMBALNGC" else 1
        return [
            {"dataset": dataset, "publishTime": to_iso(issue), "startTime": to_iso(start)}
            | {field: sign * value}
            | extra
            for issue in range(first + -first % REISSUE_MS, min(last, self.clock()) + 1, REISSUE_MS)
            for start in range(issue + HOUR, issue + DAY, step)
            if (value := self.value(series, start, issue)) is not None
        ]

    def _fuel(self, query):
        first, last = (from_iso(query[f"publishDateTime{end}"]) for end in ("From", "To"))
        assert 0 <= last - first <= 7 * DAY, "the range is too long"
        step, now = 5 * MINUTE, self.clock()
        return [
            _when(end - step)
            | {"dataset": "FUELINST", "publishTime": to_iso(end)}
            | {"fuelType": code, "generation": value}
            for end in range(first + -first % step, min(last, now) + 1, step)
            for code, series in FUEL_CODES.items()
            if (value := self.value(series, end - step, now)) is not None
        ]

    def _validate(self, request):
        path, given = request.path, dict(request.query)
        if path.startswith(PRICES):
            path, given["settlementDate"] = PRICES + "{settlementDate}", path.removeprefix(PRICES)
        operation = self.document["paths"][path]["get"]
        declared = {each["name"]: each for each in operation["parameters"]}
        assert {name for name in declared if declared[name].get("required")} <= set(given)
        for name, text in given.items():
            schema = declared[name]["schema"]
            jsonschema.validate([text] if schema["type"] == "array" else text, schema)
            if schema.get("format") == "date":
                assert re.fullmatch(r"\d{4}-\d\d-\d\d", text)
            if schema.get("format") == "date-time":
                assert datetime.fromisoformat(text).tzinfo
        return operation

    def _validate_row(self, operation, row):
        def resolve(schema):
            return self.document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]

        reply = resolve(operation["responses"]["200"]["content"]["application/json"]["schema"])
        assert set(row) <= set(resolve(reply["properties"]["data"]["items"])["properties"])


def _when(start):
    day = GB.calendar.day_of(start)
    number = (start - GB.calendar.at(day)) // PERIOD + 1
    return {"startTime": to_iso(start), "settlementDate": str(day), "settlementPeriod": number}


def from_store(store, since, until):
    """The `value` of a server that holds a store's history."""
    values = {
        batch.series: dict(zip(batch.start.tolist(), batch.value.tolist(), strict=True))
        for batch in store.load(since, until)
    }
    return lambda series, start, _: values.get(series, {}).get(start)

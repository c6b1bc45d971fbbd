"""Made-up replies in the publishers' layouts."""

from counterpoise.market.instants import MINUTE, SECOND, to_datetime, to_iso

NL = "10YNL----------L"
EUROS = {"currency_Unit.name": "EUR", "price_Measure_Unit.name": "MWH"}
MEGAWATTS = {"quantity_Measure_Unit.name": "MAW"}

KEY = "0b5e55ed-key"


def _tags(fields):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())


def time_series(fields, start, size, points, *, minutes=15, curve="A03"):
    """`points` maps positions to the fields of each."""
    ends = {"start": to_iso(start), "end": to_iso(start + size * minutes * MINUTE)}
    listed = "".join(
        _tags({"Point": _tags({"position": at} | each)}) for at, each in points.items()
    )
    period = _tags({"timeInterval": _tags(ends), "resolution": f"PT{minutes}M"}) + listed
    return _tags({"TimeSeries": _tags(fields | {"curveType": curve, "Period": period})})


def entsoe_document(kind, *series, area=NL, process="A16"):
    head = _tags({"type": kind, "process.processType": process, "area_Domain.mRID": area})
    return f'<X_MarketDocument xmlns="urn:x:1">{head}{"".join(series)}</X_MarketDocument>'.encode()


def acknowledgement(text):
    reason = _tags({"Reason": _tags({"code": 999, "text": text})})
    return _tags({"Acknowledgement_MarketDocument": reason}).encode()


def tennet_reply(kind, points):
    series = {"quantity_Measurement_Unit_name": "kWh", "Period": [{"points": points}]}
    return {"Response": {"informationType": kind, "TimeSeries": [series]}}


def _label(at, zone):
    return to_datetime(at, zone).replace(tzinfo=None).isoformat()


def delta_points(since, until, zone, power=lambda at: 100):
    return [
        {
            "timeInterval_start": _label(at, zone),
            "timeInterval_end": _label(at + 12 * SECOND, zone),
            "sequence": str(number),
            "power_afrr_in": str(max(power(at), 0)),
            "power_afrr_out": str(max(-power(at), 0)),
            "max_upw_regulation_price": str(power(at)) if power(at) > 0 else None,
            "min_downw_regulation_price": str(power(at)) if power(at) < 0 else None,
            "mid_price": "50",
        }
        for number, at in enumerate(range(since, until, 12 * SECOND), 1)
    ]


def settled_points(since, until, calendar, **fields):
    def number(at):
        return (at - calendar.at(calendar.day_of(at))) // calendar.period_ms + 1

    return [
        {"timeInterval_start": _label(at, calendar.zone), "isp": str(number(at))}
        | {"shortage": str(number(at)), "surplus": "-7.70"}
        | fields
        for at in range(since, until, calendar.period_ms)
    ]

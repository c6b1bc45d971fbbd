import json

import pytest

from tests.adapters.tables.samples import lines, read, reading, refusal

AT = "2019-06-19T23:00"
WHEN = {"settlementDate": "2019-06-20", "settlementPeriod": "1"}


def as_csv(rows):
    body = (",".join(map(str, row.values())) for row in rows)
    return lines("*", "*A report", "*", "*" + ",".join(rows[0]), *body) + "<EOF>"


def as_json(rows):
    return json.dumps({"response": {"responseBody": {"responseList": {"item": rows}}}})


def as_xml(rows):
    items = ("".join(f"<{key}>{value}</{key}>" for key, value in row.items()) for row in rows)
    return f"<response><list><item>{'</item><item>'.join(items)}</item></list></response>"


def records(*rows):
    return lines("HDR,SOME DATA", *rows) + f"FTR,{len(rows)}"


@pytest.mark.parametrize("served", [as_csv, as_json, as_xml])
def test_b1770_gives_the_active_price_of_the_highest_revision(served):
    rows = [
        WHEN
        | {
            "imbalancePriceAmountGBP": price,
            "priceCategory": side,
            "activeFlag": active,
            "documentRevNum": revision,
        }
        for price, active, revision in ((41.5, "Y", 2), (40, "Y", 1), (99, "N", 3))
        for side in ("Excess balance", "Insufficient balance")
    ]
    assert read(served(rows)) == {"imbalance_price": {AT: 41.5}}


@pytest.mark.parametrize("heading", ["Imbalance Quantity (MAW)", "imbalanceQuantityMAW"])
def test_b1780_is_the_net_imbalance_volume_whatever_its_labels_say(heading):
    row = WHEN | {heading: 120, "Imbalance Quantity Direction": "SURPLUS"}
    assert read(as_csv([row])) == {"system_imbalance_mwh": {AT: 120}}
    assert "lost the signs" in refusal(as_csv([row]).replace("SURPLUS", "DEFICIT"))


@pytest.mark.parametrize(("process", "kind"), [("Day Ahead", "forecast"), ("Realised", "actual")])
def test_wind_is_onshore_plus_offshore_and_intraday_forecasts_are_left_out(process, kind):
    rows = [
        WHEN | {"processType": each, "powerSystemResourceType": f'"{fuel}"', "quantity": mw + more}
        for each, more in ((process, 0), ("Intraday Total", 1))
        for fuel, mw in (("Solar", 5), ("Wind Onshore", 20), ("Wind Offshore", 300))
    ]
    expected = {f"solar_{kind}_mw": {AT: 5}, f"wind_{kind}_mw": {AT: 320}}
    assert read(as_xml(rows)) == read(as_csv(rows)) == expected
    assert list(read(as_csv(rows[:2]))) == [f"solar_{kind}_mw"]


@pytest.mark.parametrize(
    ("row", "name", "value"),
    [
        ("SSB,20190620,1,44,44,F,P,NULL,-75.5" + ",0" * 12, "system_imbalance_mwh", -75.5),
        ("MID,APXMIDP,20190620,1,38.5,700", "intraday_index", 38.5),
        ("FUELHH,20190620,1,9000,0,0,6000,3100,0,200,0,70", "wind_actual_mw", 3100),
        ("FUELINST,20190620,1,20190619230500,9000,0,0,6000,3100", "fuel_ccgt_mw", 9000),
        ("INDO,20190620,1,N,20190619233000,21000", "demand_actual_mw", 21000),
        ("DANF,20190620,1,N,20190619224500,21500", "demand_forecast_mw", 21500),
        ("WIND,20190620,1,20190618033000,1,20190619193000,2,NULL,NULL", "wind_forecast_mw", 2),
    ],
)
def test_rows_between_hdr_and_ftr_are_known_by_their_type(row, name, value):
    assert read(records(row))[name][AT] == value
    assert not reading(records(row)).warnings


def test_a_demand_forecast_keeps_its_publication_time():
    (batch,) = reading(records("DANF,20190620,1,N,20190619224500,21500")).batches
    assert (batch.start - batch.known_at).tolist() == [15 * 60_000]


def test_columns_that_may_have_moved_are_not_read():
    narrow = reading(records("SSB,20140620,1,30,44,F,A,-75.5,0" + ",0" * 11))
    assert [batch.series for batch in narrow.batches] == ["price_short", "price_long"]
    assert "volumes were left out" in narrow.warnings[0]
    assert "too large" in refusal(records("FUELHH,20190620,1,20190619230000,9000,0,0,6000,3100"))

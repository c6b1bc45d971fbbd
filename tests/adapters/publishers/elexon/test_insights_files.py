import json

import pytest

from tests.adapters.tables.samples import lines, read, reading, refusal

WHEN = {"publishTime": "2025-02-20T07:45:00Z", "startTime": "2025-02-20T09:00:00Z"}


def as_csv(rows):
    header = ",".join(name[0].upper() + name[1:] for name in rows[0])
    return lines(header, *(",".join(map(str, row.values())) for row in rows))


def contents(text):
    return [
        (b.series, b.start.tolist(), b.value.tolist(), str(b.known_at), str(b.issued_at))
        for b in reading(text).batches
    ]


@pytest.mark.parametrize(
    "fields",
    [
        {"dataset": "NDF", "demand": 30100, "boundary": "N"},
        {"dataset": "INDO", "demand": 30100},
        {"dataset": "WINDFOR", "generation": 9000},
        {"dataset": "FUELHH", "fuelType": "WIND", "generation": 9000},
        {"dataset": "DGWS", "psrType": "Solar", "quantity": 800},
        {"dataset": "IMBALNGC", "imbalance": 400},
        {"initialDemandOutturn": 30100, "initialTransmissionSystemDemandOutturn": 32000},
        {"boundary": "N", "nationalDemand": 30100},
        {"indicatedImbalance": 400, "indicatedMargin": 9000},
    ],
)
def test_a_download_reads_as_its_json_does(fields):
    rows = [WHEN | fields]
    assert contents(as_csv(rows)) == contents(json.dumps({"data": rows})) != []


def test_each_issue_of_a_forecast_keeps_its_time_and_zones_are_left_out():
    row = WHEN | {"boundary": "N", "nationalDemand": 1}
    later = row | {"publishTime": "2025-02-20T08:45:00Z", "nationalDemand": 2}
    (batch,) = reading(
        as_csv([later, row, later | {"boundary": "B1", "nationalDemand": 3}])
    ).batches
    assert batch.value.tolist() == [1, 2]
    assert (batch.start - batch.known_at).tolist() == [75 * 60_000, 15 * 60_000]


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"settlementPeriod": 19, "generation": 5}, "wind_forecast_mw"),
        ({"processType": "Day ahead", "psrType": "Solar", "quantity": 5}, "solar_forecast_mw"),
        ({"psrType": "Solar", "quantity": 5}, "solar_actual_mw"),
    ],
)
def test_a_download_that_names_no_dataset_is_known_by_its_columns(fields, name):
    assert list(read(as_csv([WHEN | fields]))) == [name]


def test_another_dataset_is_named_and_refused():
    assert "'INDGEN'" in refusal(as_csv([WHEN | {"dataset": "INDGEN", "generation": 5}]))


def test_the_market_index_is_read():
    text = lines(
        "Dataset,StartTime,DataProvider,SettlementDate,SettlementPeriod,Price,Volume",
        "MID,2025-06-19T23:00:00Z,APXMIDP,2025-06-20,1,71.5,900",
        "MID,2025-06-19T23:00:00Z,N2EXMIDP,2025-06-20,1,0,0",
    )
    assert read(text)["intraday_index"] == {"2025-06-19T23:00": 71.5}

import json

from tests.adapters.tables.samples import lines, read, reading, refusal

HEADER = "gsp_id,datetime_gmt,generation_mw"
ROWS = ("0,2023-06-20T09:30:00Z,4200", "0,2023-06-20T09:00:00Z,3900")
OUTPUT = {"solar_actual_mw": {"2023-06-20T08:30": 3900, "2023-06-20T09:00": 4200}}


def test_stamps_are_ends_in_utc_with_or_without_an_offset():
    text = lines(HEADER, *ROWS)
    assert read(text) == read(text.replace("Z", "").replace("T", " ")) == OUTPUT
    assert read(text.replace("gsp_id", "pes_id")) == OUTPUT


def test_five_minute_rows_are_averaged():
    rows = (f"0,2023-06-20T09:{5 * n:02}:00Z,{n}" for n in range(1, 7))
    assert read(lines(HEADER, *rows)) == {"solar_actual_mw": {"2023-06-20T09:00": 3.5}}


def test_only_the_nation_is_read():
    region = "12,2023-06-20T09:30:00Z,31"
    assert read(lines(HEADER, *ROWS, region)) == OUTPUT
    assert "1 regional rows" in reading(lines(HEADER, *ROWS, region)).warnings[0]
    assert "regions only" in refusal(lines(HEADER, region))
    assert "no region" in reading(lines(HEADER[7:], region[3:])).warnings[0]


def test_a_saved_reply_reads_the_same():
    reply = {"data": [row.split(",") for row in ROWS], "meta": HEADER.split(",")}
    assert read(json.dumps(reply)) == OUTPUT

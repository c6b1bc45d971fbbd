"""Made-up files in the shapes of turbines' loggers and smart meters."""

import shlex

import pytest

from tests.adapters.tables.samples import lines, read
from tests.bot.cli.test_import_shapes import OUT, advised, refusal, run, stored

FLAGS = f"--time t --map {OUT}=2"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def logged(heading, *values, minutes=10, offset="Z"):
    stamps = (divmod(n * minutes, 60) for n in range(len(values)))
    rows = (
        f"2025-06-20T1{hour}:{minute:02}{offset},{value}"
        for (hour, minute), value in zip(stamps, values, strict=True)
    )
    return lines(f"t,{heading}", *rows)


@pytest.mark.parametrize(("heading", "scale"), [("Energy MWh", 1), ("Power MW", 6)])
def test_ten_minute_rows_fill_quarter_hours_and_lose_no_energy(heading, scale):
    text = logged(heading, *(scale * mwh for mwh in (1, 2, 4, 8, 16)))
    assert "shared equally" in run(text, FLAGS, "nl")
    expected = {"06-20T10:00": 2, "06-20T10:15": 5, "06-20T10:30": 16}
    assert stored(market="nl") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("title", "start"),
    [("# Time zone: UTC", "10:00"), ("Timezone,UTC", "10:00"), ("Time zone: Europe/Rome", "08:00")],
)
def test_a_time_zone_in_a_title_is_honoured(title, start):
    run(lines(title) + logged("MWh", 1, 1, 1, offset=""), FLAGS)
    assert stored() == {f"06-20T{start}": 3}


@pytest.mark.parametrize("zone", ["UTC+1", "(UTC) Dublin and London"])
def test_a_title_that_only_mentions_utc_settles_nothing(zone):
    text = lines(f"Time zone: {zone}") + logged("MWh", 1, 1, 1, offset="")
    assert "no UTC offset" in refusal(text, FLAGS)


@pytest.mark.parametrize("code", [-9999, -999.9, 99999])
def test_a_code_for_no_reading_is_not_averaged_in(code):
    assert "code for no reading" in run(logged("kW", 600, code, 600, 600, 600, 600), FLAGS)
    assert stored() == pytest.approx({"06-20T10:30": 0.3})


def test_nines_among_like_values_and_in_prices_are_kept():
    run(logged("kWh", 9000, 9999, minutes=30), FLAGS)
    run(logged("Price", 50, -999, minutes=30), "--time t --map imbalance_price=2")
    assert (stored()["06-20T10:30"], stored("imbalance_price")["06-20T10:30"]) == (9.999, -999)


def test_a_loggers_word_for_no_value_can_be_named_and_saved():
    text = logged("MWh", 1, "I/O Timeout", 3, minutes=30)
    (advice,) = advised(refusal(text, FLAGS))
    run(text, f"{FLAGS} {advice} --save-mapping m.json --dry-run")
    run(text, "--mapping m.json")
    assert stored() == {"06-20T10:00": 1, "06-20T11:00": 3}


@pytest.mark.parametrize("stamps", ["", "--time-is-end"])
def test_a_total_gives_energy_only_between_two_sound_readings(stamps):
    text = logged("MWh", 100, 101, 103, "", 110, 114, 0, 120, 125, minutes=30)
    assert "falls" in run(text, f"{FLAGS} --running-total {OUT} {stamps}")
    assert stored() == {"06-20T10:00": 1, "06-20T10:30": 2, "06-20T12:00": 4, "06-20T13:30": 5}


def test_two_meters_totals_are_not_taken_from_each_other():
    rows = (f"2025-06-20T10:{at}Z,{n}{at},M{n}" for at in ("00", "30") for n in (1, 9))
    text, flags = lines("t,MWh,Meter", *rows), f"{FLAGS} --running-total {OUT}"
    assert "tells them apart" in refusal(text, flags)
    run(text, f"{flags} --sum-over Meter")
    assert stored() == {"06-20T10:00": 60}


@pytest.mark.parametrize(
    "registers",
    [
        ("Afname Nacht", "Injectie Nacht", "Afname Dag", "Injectie Dag"),
        ("Active Import Interval (MWh)", "Active Export Interval (MWh)") * 2,
    ],
)
def test_the_advice_nets_a_meters_import_and_export(registers):
    cells = zip(("00", "00", "30", "30"), (5, 1, 2, 8), registers, strict=True)
    text = lines("t,MWh,Register", *(f"2025-06-20T10:{at}Z,{n},{name}" for at, n, name in cells))
    flags = FLAGS
    for _ in range(2):
        flags += f" {advised(refusal(text, flags))[0]}"
    run(text, flags)
    assert stored() == {"06-20T10:00": -4, "06-20T10:30": 6}
    assert "--sum-over Register" in refusal(text, f"{FLAGS} --sign {OUT}=Register")


def test_consumption_is_proposed_as_negative_output():
    text = logged("Consumption (kWh)", 500, 250, minutes=30)
    command = refusal(text).partition("Try:\n")[2].splitlines()[0]
    run(text, shlex.join(shlex.split(command)[3:]))
    assert stored() == {"06-20T10:00": -0.5, "06-20T10:30": -0.25}


@pytest.mark.parametrize("arrow", ["->", "\u2192"])
def test_a_range_may_be_written_with_an_arrow(arrow):
    text = lines("Day,When,MWh", f"2025-06-20,23:30 {arrow} 00:00,3")
    run(text, f"--time Day --time When --timezone UTC --map {OUT}=MWh")
    assert stored() == {"06-20T23:30": 3}


def test_generation_by_type_names_its_clock_in_every_cell():
    fuels = ("Nuclear", "Solar ", "Wind Offshore", "Wind Onshore")
    text = lines(
        "Area,MTU," + ",".join(f"{fuel} - Actual Aggregated [MW]" for fuel in fuels),
        "BZN|BE,01.07.2025 09:00 - 01.07.2025 09:15 (CET/CEST),900,70,200,30",
    )
    at = "2025-07-01T07:00"
    assert read(text, "be") == {"solar_actual_mw": {at: 70}, "wind_actual_mw": {at: 230}}

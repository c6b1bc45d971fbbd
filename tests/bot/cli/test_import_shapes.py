"""Made-up files in the shapes that meter portals, exchanges and publishers use."""

import json
import re
import shlex
from functools import cache
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.cli.commands import import_
from counterpoise.bot.cli.handlers.import_files import ImportJob, ask_on_terminal, import_files
from counterpoise.bot.cli.handlers.import_flags import given_flags
from counterpoise.market.errors import InputError
from counterpoise.market.instants import NEVER, to_iso
from counterpoise.market.markets import find_market
from tests.adapters.tables.samples import lines

OUT = "asset_output_mwh"
HALF_HOURS = [f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@cache
def app():
    made = typer.Typer()
    import_.register(made)
    return made


def run(text, flags="", market="gb"):
    Path("in.csv").write_text(text)
    words = ["in.csv", "--market", market, *shlex.split(flags)]
    return CliRunner().invoke(app(), words, catch_exceptions=False).output


def refusal(text, flags="", market="gb"):
    with pytest.raises(InputError) as caught:
        run(text, flags, market)
    return str(caught.value)


def stored(series=OUT, market="gb"):
    with Store(Path("poise-store"), find_market(market)) as store:
        batches = store.load(0, NEVER, [series])
    return {to_iso(t)[5:16]: v for b in batches for t, v in zip(b.start, b.value, strict=True)}


def advised(message):
    """The flags in a message, exactly as a user would copy them."""
    return re.findall(r"(--[a-z-]+(?: (?!if |for |in )(?:'[^']*'|[^\s,]*[^\s,.]))?)", message)


def at(day, first, *values, step=30):
    minutes = (int(first[:2]) * 60 + int(first[3:]) + n * step for n in range(len(values)))
    return {f"{day}T{m // 60:02}:{m % 60:02}": v for m, v in zip(minutes, values, strict=True)}


TURBINES = lines(
    "Date,Time,Turbine,Power (kW)",
    *(f"2025-01-20,{t},{name},800" for t in HALF_HOURS[:2] for name in ("WTG 1", "WTG 2")),
)
TURBINE_FLAGS = f"--time Date --time Time --timezone UTC --map '{OUT}=Power (kW)'"
ENDS = lines("Period ending,Export kWh", "2025-01-20T00:30Z,100", "2025-01-20T01:00Z,200")
DAY = lines(f"Site,Date,Total,{','.join(HALF_HOURS)}", "Hill,2025-07-20,96," + "2," * 47 + "2")


@pytest.mark.parametrize(
    ("text", "flags", "answer", "expected"),
    [
        (
            ENDS,
            f"--time 'Period ending' --map '{OUT}=Export kWh'",
            0,
            at("01-20", "00:00", 0.1, 0.2),
        ),
        (
            ENDS,
            f"--time 'Period ending' --map '{OUT}=Export kWh'",
            1,
            at("01-20", "00:30", 0.1, 0.2),
        ),
        (
            lines("t,v", *(f"2025-01-20 {t},1" for t in (*HALF_HOURS[1:], "00:00"))),
            f"--time t --map {OUT}=v --timezone UTC",
            0,
            at("01-20", "00:00", *[1] * 48),
        ),
        (
            lines("datetime_gmt,generation_mw", "2025-07-20 12:30,8", "2025-07-20 12:00,4"),
            f"--time datetime_gmt --map {OUT}=generation_mw",
            0,
            at("07-20", "11:30", 2, 4),
        ),
        (
            lines("t,Period,v", "2025-07-20T21:30Z,45,1", "2025-07-20T22:00Z,46,2"),
            f"--time t --map {OUT}=v",
            0,
            at("07-20", "21:00", 1, 2),
        ),
        (TURBINES, TURBINE_FLAGS, 0, at("01-20", "00:00", 0.4, 0.4)),
        (TURBINES, TURBINE_FLAGS, 1, at("01-20", "00:00", 0.8, 0.8)),
        (lines("t,v", "2025-07-20 12:00,1"), f"--time t --map {OUT}=v", 0, {"07-20T11:00": 1}),
        (lines("t CET,v", "2025-07-20 12:00,1"), f"--time 1 --map {OUT}=v", 0, {"07-20T10:00": 1}),
        (lines("t CET,v", "2025-07-20 12:00,1"), f"--time 1 --map {OUT}=v", 1, {"07-20T11:00": 1}),
        (
            lines("t,v,Flow", "2025-01-20T00:00Z,1,Export", "2025-01-20T00:30Z,2,Import"),
            f"--time t --map {OUT}=v",
            0,
            at("01-20", "00:00", 1, -2),
        ),
        (
            lines("t,v,D", "2025-01-20T00:00Z,1,+", "2025-01-20T00:30Z,2,A01"),
            f"--time t --map {OUT}=v --sign {OUT}=D",
            1,
            at("01-20", "00:00", 1, -2),
        ),
        (
            lines("t,v,Type", "2025-01-20T00:00Z,500,Active Interval (kW)"),
            f"--time t --map {OUT}=v",
            0,
            {"01-20T00:00": 0.25},
        ),
        (DAY, f"--time Date --timezone UTC --map {OUT}=00:00", 0, at("07-20", "00:00", *[2] * 48)),
    ],
)
def test_following_a_refusals_advice_gives_the_right_values(text, flags, answer, expected):
    message = refusal(text, flags)
    assert not Path("poise-store").exists()
    if "in place of your --map" in message:
        flags = flags.partition(" --map")[0]
    run(text, f"{flags} {advised(message.rpartition('Give ')[2])[answer]}")
    assert stored() == expected


def test_a_publication_time_is_never_passed_over():
    text = lines("StartTime,PublishTime,Load", "2025-01-20T10:00Z,2025-01-20T09:41Z,300")
    flags = "--time StartTime --map demand_forecast_mw=Load --dry-run"
    known, ignored = advised(refusal(text, flags))
    assert "300 MW, known at 2025-01-20T09:41:00Z" in run(text, f"{flags} {known}")
    assert "300 MW\n" in run(text, f"{flags} {ignored}")


def test_a_terminal_is_asked_and_the_answer_is_saved(monkeypatch):
    Path("in.csv").write_text(ENDS)
    flags = given_flags({"--time": "Period ending", "--map": f"{OUT}=Export kWh"})
    job = ImportJob(
        Path("poise-store"), find_market("gb"), flags, save_to=Path("m.json"), ask=ask_on_terminal
    )
    monkeypatch.setattr(typer, "prompt", lambda *_, **__: "")
    with pytest.raises(InputError, match="--time-is-end"):
        import_files([Path("in.csv")], job)
    monkeypatch.setattr(typer, "prompt", lambda *_, **__: "1")
    import_files([Path("in.csv")], job)
    assert stored() == at("01-20", "00:00", 0.1, 0.2)
    assert json.loads(Path("m.json").read_text())["flags"]["--time-is-end"] is True


@pytest.mark.parametrize(
    ("heading", "flag", "warning"),
    [
        ("t (GMT),v", "--timezone Europe/London", "is in GMT by the file"),
        ("DateTimeCET,v", "--timezone UTC", "is in CET by the file"),
        ("t (UTC),EnergyKWh", f"--unit {OUT}=MWh", "is in KWh by the file"),
        ("StartUTC,v", "--time-is-end", "holds starts by its heading"),
    ],
)
def test_a_flag_that_contradicts_a_heading_is_pointed_out(heading, flag, warning):
    assert warning in run(lines(heading, "2025-07-20 12:00,1"), f"--time 1 --map {OUT}=2 {flag}")


PROPOSED = {
    "a supplier's export, with starts and ends": (
        "gb",
        lines(
            " Export (kwh), Start, End", "250, 2025-07-20T01:00:00+01:00, 2025-07-20T02:00:00+01:00"
        ),
        "",
        {OUT: at("07-20", "00:00", 0.125, 0.125)},
    ),
    "a network's export, with the unit in a cell": (
        "gb",
        lines(
            "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
            "10000000001,77,400,Active Export Interval (kW),20-01-2025 01:00",
            "10000000001,77,200,Active Export Interval (kW),20-01-2025 00:30",
        ),
        "--timezone Europe/Dublin",
        {OUT: at("01-20", "00:00", 0.1, 0.2)},
    ),
    "registers, of which day and night take turns": (
        "be",
        lines(
            "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN;Register;Volume;Eenheid",
            *(
                f"20-01-2025;{a};20-01-2025;{b};54100;{flow} {rate};{v};kWh"
                for a, b, rate in (("06:45", "07:00", "Nacht"), ("07:00", "07:15", "Dag"))
                for flow, v in (("Afname", "0,5"), ("Injectie", "20,0"))
            ),
        ),
        "--timezone Europe/Brussels --where 'Register=Injectie*'",
        {OUT: at("01-20", "05:45", 0.02, 0.02, step=15)},
    ),
    "a zone in a column, through the repeated hour": (
        "nl",
        lines(
            "Datum;von;Zeitzone von;bis;Zeitzone bis;Spotmarktpreis in ct/kWh",
            "26.10.2025;02:45;CEST;02:00;CET;8,25",
            "26.10.2025;02:00;CET;02:15;CET;7,5",
        ),
        "",
        {"day_ahead_price": at("10-26", "00:45", 82.5, 75, step=15)},
    ),
    "hours as ranges, under a title": (
        "nl",
        lines("Elspot Prices in EUR/MWh,,,", ",Hours,SYS,NL", "20-01-2025,01\xa0-\xa002,1,€55"),
        "--timezone Europe/Amsterdam",
        {"day_ahead_price": at("01-20", "00:00", *[55] * 4, step=15)},
    ),
    "an unsigned volume": (
        "be",
        lines(
            "Period (CET/CEST),Imbalance [MWh],Situation",
            "20.01.2025 01:00 - 20.01.2025 01:15,9,Deficit",
            "20.01.2025 01:15 - 20.01.2025 01:30,4,Surplus",
            "20.01.2025 01:30 - 20.01.2025 01:45,0,Balanced",
        ),
        "",
        {"system_imbalance_mwh": at("01-20", "00:00", 9, -4, 0, step=15)},
    ),
    "an unnamed index": (
        "gb",
        lines(
            ",imb_price", "2025-01-20 00:00:00+00:00,-£5", '2025-01-20 00:30:00+00:00,"£1,005.50"'
        ),
        "",
        {"imbalance_price": at("01-20", "00:00", -5, 1005.5)},
    ),
    "a turbine's log, whose header is a comment": (
        "gb",
        lines(
            "# Exported 2025-02-01 10:00",
            "# Date and time,Wind speed (m/s),Power (kW)",
            *(f"2025-01-20 00:{m}0:00,7.5,600" for m in range(3)),
        ),
        "--timezone UTC",
        {OUT: {"01-20T00:00": 0.3}},
    ),
    "a row for each day, with a flag beside each value": (
        "gb",
        lines(
            "MPAN,Date (UTC)," + ",".join(f"kWh_{n},Flag_{n}" for n in range(1, 49)),
            "1200000000001,20/07/2025," + ",".join(["500,A"] * 48),
        ),
        "",
        {OUT: at("07-20", "00:00", *[0.5] * 48)},
    ),
    "a forecast with two dates and an issue time": (
        "gb",
        lines(
            "DATE_GMT,TIME_GMT,SETTLEMENT_DATE,SETTLEMENT_PERIOD,"
            "EMBEDDED_WIND_FORECAST,Forecast_Datetime",
            "2025-07-19T00:00:00,23:30,2025-07-20T00:00:00,1,800,2025-07-19T11:00Z",
        ),
        "--minutes 30",
        {"wind_forecast_mw": {"07-19T23:00": 800}},
    ),
    "a web page": (
        "gb",
        "<!DOCTYPE html><table><tr><th>Day<th>Hour<th>Spot price (&pound;/MWh)"
        "<tr><td rowspan=2>2025-01-20<td>0<td>4<tr><td>1<td><b>6</b></table>",
        "--timezone UTC",
        {"day_ahead_price": at("01-20", "00:00", 4, 4, 6, 6)},
    ),
    "JSON records": (
        "gb",
        json.dumps({"data": [{"from": "2025-01-20T00:00Z", "output": {"kwh": 300}}]}),
        "",
        {OUT: {"01-20T00:00": 0.3}},
    ),
}


@pytest.mark.parametrize("shape", PROPOSED)
def test_the_proposed_command_reads_the_file_once_its_open_points_are_answered(shape):
    market, text, answers, expected = PROPOSED[shape]
    message = run(text, "--dry-run", market)
    command = re.search(rf"poise import in.csv --market {market} (.*)", message)[1]
    assert all(flag in message.partition("Could not tell")[2] for flag in answers.split()[::2])
    run(text, f"{command} {answers}", market)
    assert {name: stored(name, market) for name in expected} == expected


def test_a_dry_runs_proposal_is_not_called_an_error_though_a_script_sees_it_fail():
    said = run(TURBINES, "--dry-run")
    assert "proposed below" in said and "Try:" in said and "error" not in said
    assert CliRunner().invoke(app(), ["in.csv", "--market", "gb", "--dry-run"]).exit_code == 2
    assert "Try:" in refusal(TURBINES)


@pytest.mark.parametrize(("first", "day"), [("20/01", "03-02"), ("01/20", "02-03")])
def test_a_saved_mapping_keeps_the_date_order_that_its_file_showed(first, day):
    def dated(text):
        return lines("t,MWh", f"{text}/2025 10:00,1", f"{text}/2025 10:30,2")

    flags = f"--time t --timezone UTC --map {OUT}=MWh --save-mapping m.json --dry-run"
    run(dated("01/01"), flags)
    assert "ambiguous" in refusal(dated("02/03"), "--mapping m.json")
    run(dated(first), flags)
    run(dated("02/03"), "--mapping m.json")
    assert stored() == at(day, "10:00", 1, 2)


def test_a_proposal_does_not_invent_a_series():
    text = lines("t,Value", "2025-01-20T00:00Z,1")
    assert "--map SERIES=Value" in run(text, "--dry-run")
    assert "not a series name" in refusal(text, "--time t --map SERIES=Value")


def test_an_exchanges_prices_with_no_auction_named_get_a_proposal_for_our_area():
    header = "Delivery Start (CET);Delivery End (CET);BE Price (EUR);NL Price (EUR)"
    text = lines(header, "20.01.2025 00:00:00;20.01.2025 01:00:00;5.5;6")
    assert "--map 'SERIES=NL Price (EUR)'" in refusal(text, market="nl")


def test_an_outage_log_gives_each_outage_its_end():
    text = lines("From,To,Left MW", "2025-01-20T00:00Z,2025-01-20T01:30Z,4")
    run(text, "--time From --end To --map 'asset_available_mw=Left MW'")
    assert stored("asset_available_mw") == at("01-20", "00:00", 4, 4, 4)


def test_a_file_with_no_headings_is_read_by_column_numbers():
    text = lines("HDR,PRICES", "P,20250120,1,5.5,N", "P,20250120,2,6.5,N", "FTR,2")
    assert "from col1 to col5" in refusal(text)
    run(text, "--time 2 --period 3 --minutes 30 --map imbalance_price=col4")
    assert stored("imbalance_price") == at("01-20", "00:00", 5.5, 6.5)


def test_a_comment_above_two_columns_is_no_header():
    run(lines("# Hill Farm", "2025-01-20T00:00Z,1"), f"--time col1 --map {OUT}=col2")
    assert stored() == {"01-20T00:00": 1}


def test_meters_may_each_be_an_asset_and_a_sum_is_never_partial():
    text = TURBINES + "2025-01-20,01:00,WTG 1,100\n"
    assert "lack one of the 2 meters" in run(text, f"{TURBINE_FLAGS} --sum-over Turbine")
    run(text, f"{TURBINE_FLAGS} --asset-column Turbine")
    assert [len(stored(name)) for name in (OUT, f"wtg_1.{OUT}", f"wtg_2.{OUT}")] == [2, 3, 2]


def test_columns_in_different_units_may_be_added_and_taken_away():
    text = lines(
        "t,A kWh,B MW,Own use kWh", "2025-01-20T00:00Z,500,2,100", "2025-01-20T00:30Z,1,,1"
    )
    assert "such as row 3" in run(text, f"--time t --map '{OUT}=A kWh + B MW - Own use kWh'")
    assert stored() == {"01-20T00:00": 1.4}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines("t,p", "2025-01-20T00:00Z,€55"), "is in EUR"),
        (lines("t,p", "2025-01-20T00:00Z,55 USD"), "is in USD"),
        (lines("t,p,Currency", "2025-01-20T00:00Z,55,EUR"), "is in EUR"),
        (lines("t,p (€/MWh)", "2025-01-20T00:00Z,55"), "is in EUR"),
        ("<html><frameset><frame src=a.htm></frameset></html>", "web page (HTML) with no table"),
        ("<table><tr><td>t<td>p<tr><td>2025-01-20T00:00Z<td>5", "stops inside a table"),
    ],
)
def test_a_refusal_names_the_true_cause_whatever_unit_is_given(text, cause):
    assert cause in refusal(text, "--time t --map imbalance_price=2 --unit imbalance_price=GBP/MWh")


def test_doubtful_clock_change_rows_are_reported_and_the_rest_is_kept():
    spring = ("2025-03-30 00:30,1", "2025-03-30 01:00,", "2025-03-30 01:30,7", "2025-03-30 02:00,2")
    autumn = ("2025-10-26 00:30,3", "2025-10-26 01:00,8", "2025-10-26 02:00,4")
    said = run(lines(f"start,{OUT}", *spring, *autumn), "--timezone Europe/London")
    assert stored() == {"03-30T00:30": 1, "03-30T01:00": 2, "10-25T23:30": 3, "10-26T02:00": 4}
    assert re.findall(r"Left out (row \d \(.*?\))", said) == [
        "row 4 ('2025-03-30 01:30, 7')",
        "row 7 ('2025-10-26 01:00, 8')",
    ]


def test_a_dry_run_explains_a_known_layout_and_stores_nothing():
    header = "Settlement Date,Settlement Period,System Sell Price,System Buy Price,Remark"
    said = " ".join(run(lines(header, "20/07/2025,1,3,3,ok"), "--dry-run").split())
    assert "'Settlement Date' date 'Settlement Period' period of the day" in said
    assert "'Remark' ignored" in said
    assert "imbalance_price 2025-07-19T23:00:00Z 3 GBP/MWh" in said
    trades = lines(
        "traded_at,start,end,price,volume_mw",
        "2025-01-20T09:00Z,2025-01-20T10:00Z,2025-01-20T10:30Z,5,1",
    )
    assert "1 rows read" in run(trades, "--dry-run")
    assert [path.name for path in Path().iterdir()] == ["in.csv"]


def test_a_saved_mapping_reads_next_months_file_unless_its_columns_changed():
    run(
        TURBINES, f"{TURBINE_FLAGS} --sum-over Turbine --asset hill --dry-run --save-mapping m.json"
    )
    later = TURBINES.replace("-01-", "-02-")
    run(later, "--mapping m.json")
    assert stored(f"hill.{OUT}") == at("02-20", "00:00", 0.8, 0.8)
    message = refusal(later.replace("(kW)", "(MW)"), "--mapping m.json")
    assert "it lacks 'Power (kW)', and it adds 'Power (MW)'" in message
    wider = later.replace("\n", ",x\n")
    assert "it adds 'x'" in refusal(wider, "--mapping m.json")
    run(wider, "--mapping m.json --save-mapping m.json")
    assert "2 unchanged" in run(wider, "--mapping m.json")


def test_the_first_version_of_a_mapping_is_read_and_a_newer_one_refused():
    flags = {"--time": ["col1"], "--map": [f"{OUT}=col2"], "--time-is-end": True}
    saved = {"mapping_version": 1, "flags": flags, "columns": ["Period ending", "Export kWh"]}
    Path("m.json").write_text(json.dumps(saved))
    run(ENDS, "--mapping m.json")
    assert stored() == at("01-20", "00:00", 0.1, 0.2)
    Path("m.json").write_text(json.dumps(saved | {"mapping_version": 2}))
    assert "version 2" in refusal(ENDS, "--mapping m.json")


def test_saving_a_mapping_replaces_no_other_file():
    assert "another name" in refusal(TURBINES, f"{TURBINE_FLAGS} --save-mapping in.csv")
    assert Path("in.csv").read_text() == TURBINES


def test_a_running_total_is_pointed_out():
    text = lines(
        "t,Reading kWh", *(f"2025-01-20T{t}Z,{9000 + n}" for n, t in enumerate(HALF_HOURS))
    )
    flags = f"--time t --map {OUT}=2"
    as_total, as_energy = advised(refusal(text, flags))
    assert "9 MWh" in run(text, f"{flags} {as_energy} --dry-run")
    run(text, f"{flags} {as_total}")
    assert list(stored().values()) == [0.001] * 47


def test_issue_times_may_be_in_utc_beside_local_times_but_need_a_time_of_day():
    flags = "--time t --known-at 2 --timezone Europe/London --map asset_forecast_mwh=v --dry-run"
    said = run(lines("t,Issued (UTC),v", "2025-07-20 12:00,2025-07-19 09:00,1"), flags)
    assert "2025-07-20T11:00:00Z  1 MWh, known at 2025-07-19T09:00:00Z" in said
    assert "from midnight" in run(lines("t,Issued,v", "2025-07-20 12:00,2025-07-19,1"), flags)

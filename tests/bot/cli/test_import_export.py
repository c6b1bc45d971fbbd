import csv
import statistics

import pytest

from counterpoise.bot.cli.handlers import import_flags
from counterpoise.market.errors import InputError
from tests.adapters.tables.test_tidy import SPELLINGS

pytestmark = pytest.mark.slow


YEAR = ("--from", "2024-01-01", "--to", "2024-12-31")


def exported(poise, store, market, *args):
    done = poise("export", *args, "--market", market, "--store", store)
    header, *rows = csv.reader(done.stdout.splitlines())
    return {name: [float(r[n]) for r in rows if r[n]] for n, name in enumerate(header) if n}


def count_and_mean(values, digits):
    return len(values), round(statistics.fmean(values), digits)


def test_import_says_what_it_found_and_keeps_nothing_of_a_bad_file(poise, tmp_path):
    good, bad, store = tmp_path / "good.csv", tmp_path / "bad.csv", tmp_path / "store"
    rows = "2024-07-01T00:00:00Z,1.5\n2024-07-01T00:30:00Z,0\n2024-07-01T02:00:00Z,-3\n"
    good.write_text(f"start,imbalance_price\n{rows}")
    bad.write_text(f"start,day_ahead_price\n{rows}2024-07-01T02:30:00Z,4x\n")
    done = poise("import", bad, good, "--market", "gb", "--store", store, code=2)
    assert "bad.csv, row 5" in done.stderr
    assert "1 of 2 files refused" in done.stderr
    assert "3 periods, 2024-07-01 01:00 to 2024-07-01 03:00, a gap of 2" in done.stdout
    again = poise("import", good, "--market", "gb", "--store", store)
    assert "0 new, 0 revised, 3 unchanged" in again.stdout
    assert poise("export", "--market", "gb", "--store", store).stdout == good.read_text()
    typo = poise("export", "imbalance", "--market", "gb", "--store", store, code=2)
    assert "Did you mean imbalance_price?" in typo.stderr
    outside = poise("export", "--market", "gb", "--store", store, "--from", "2025-01-01")
    assert outside.stdout == "start,imbalance_price\n"
    assert "The store has 2024-07-01 to 2024-07-01" in outside.stderr


@pytest.mark.parametrize("spelling", ["Parquet", "gzip", "UTF-16 with tabs"])
def test_a_file_is_known_by_its_content_whatever_its_name(poise, tmp_path, spelling):
    (tmp_path / "download").write_bytes(SPELLINGS[spelling])
    done = poise("import", tmp_path / "download", "--market", "gb", "--store", tmp_path)
    assert "tidy CSV: 2 new" in done.stdout


def test_flags_describe_any_other_table(poise, tmp_path):
    file = tmp_path / "meter.csv"
    file.write_text("Datum;Tijd;Afname\n01/07/2024;02:15;1.200\n01/07/2024;02:30;2.000\n")
    described = (
        "--time Datum --time Tijd --time-is-end --timezone europe/amsterdam --date-order dmy "
        "--decimal , --map asset_output_mwh=Afname --unit asset_output_mwh=kW "
        "--negate asset_output_mwh"
    )
    poise("import", file, "--market", "nl", "--store", tmp_path, *described.split())
    assert poise("export", "--market", "nl", "--store", tmp_path).stdout == (
        "start,asset_output_mwh\n2024-07-01T00:00:00Z,-0.3\n2024-07-01T00:15:00Z,-0.5\n"
    )


@pytest.mark.parametrize(
    ("mapped", "time", "negate", "message"),
    [
        (["a=b"], None, None, "both --time"),
        (["a"], ["t"], None, "Write --map SERIES=COLUMN"),
        (["a=b", "a=c"], ["t"], None, "gives a twice"),
        (["a=b"], ["t"], ["b"], "no --map gives b"),
    ],
)
def test_an_incomplete_description_is_refused(mapped, time, negate, message):
    with pytest.raises(InputError, match=message):
        import_flags.given_flags({"--map": mapped, "--time": time, "--negate": negate}).mapping()


@pytest.mark.parametrize(("zone", "message"), [("CET", "ambiguous"), ("../x", "no time zone")])
def test_a_doubtful_time_zone_is_refused(zone, message):
    with pytest.raises(InputError, match=message):
        import_flags.read_options(None, None, None, None, zone, None, None)


def test_real_british_files(poise, gb_store):
    found = exported(poise, gb_store, "gb", *YEAR)
    assert count_and_mean(found["imbalance_price"], 4) == (17_568, 70.9961)
    assert count_and_mean(found["system_imbalance_mwh"], 4) == (17_568, -25.1959)
    assert len(found["day_ahead_price"]) == len(found["demand_actual_mw"]) == 17_568
    assert len(found["intraday_index"]) == sum(map(bool, found["intraday_volume_mwh"])) == 17_471


def test_real_dutch_files(poise, real_data, tmp_path):
    replies = [*real_data.glob("replies/tennet/*"), *real_data.glob("replies/entsoe/*_NL.xml")]
    poise("import", *replies, *real_data.glob("nl/*"), "--market", "nl", "--store", tmp_path)
    found = exported(poise, tmp_path, "nl", *YEAR)
    assert count_and_mean(found["price_short"], 4) == (35_136, 96.2156)
    assert count_and_mean(found["price_long"], 4) == (35_136, 66.1789)
    assert round(found["regulation_state"].count(2) / 35_136, 3) == 0.168
    assert len(found["day_ahead_price"]) == len(found["demand_actual_mw"]) == 35_136


def test_real_japanese_files(poise, real_data, tmp_path):
    poise("import", *real_data.glob("jp/*"), "--market", "jp", "--store", tmp_path)
    found = exported(poise, tmp_path, "jp", "--from", "2018-01-01", "--to", "2018-12-31")
    assert count_and_mean(found["day_ahead_price"], 2) == (17_520, 10_520.95)
    assert count_and_mean(found["alpha_price"], 2) == (17_520, 10_263.63)
    assert round(sum(found["intraday_volume_mwh"]) / 1000) == 2025
    proxy = poise("export", "system_imbalance_mwh", "--market", "jp", "--store", tmp_path)
    assert "caution: Proxy" in proxy.stderr


def test_real_italian_workbooks_agree_with_an_independent_copy(poise, real_data, tmp_path):
    done = poise("import", *sorted(real_data.glob("it/*")), "--market", "it", "--store", tmp_path)
    assert "nord_2024_2025.csv: tidy CSV: 93,500 new, 1 revised, 11,811 unchanged" in done.stdout


def test_real_belgian_prices_are_higher_when_the_system_is_short(poise, real_data, tmp_path):
    poise("import", *real_data.glob("be/*"), "--market", "be", "--store", tmp_path)
    found = exported(poise, tmp_path, "be", "--from", "2024-01-02", "--to", "2024-03-31")
    assert len(found["system_imbalance_mwh"]) == 90 * 96 - 4
    assert statistics.correlation(found["system_imbalance_mwh"], found["imbalance_price"]) > 0.5


def test_real_elexon_replies_and_tidy_files(poise, real_data, tmp_path):
    files = [*real_data.glob("replies/elexon/*"), *real_data.glob("gb-*/*")]
    poise("import", *files, "--market", "gb", "--store", tmp_path)
    for day, count in (("2025-10-26", 50), ("2026-03-29", 46), ("2016-10-30", 50)):
        found = exported(poise, tmp_path, "gb", "imbalance_price", "--from", day, "--to", day)
        assert len(found["imbalance_price"]) == count


def test_real_files_that_are_not_this_markets_leave_no_store(poise, real_data, tmp_path):
    patterns = ("heftcom24/leaderboard.csv", "nl/GUI_ENERGY*2024*2025*", "replies/*/*.zip", "it/P*")
    files = [file for pattern in patterns for file in real_data.glob(pattern)]
    done = poise("import", *files, "--market", "be", "--store", tmp_path / "store", code=2)
    for reason in ("not market data", "BZN|NL", "10YAT", "for market it", "5 of 5 files refused"):
        assert reason in done.stderr
    assert not (tmp_path / "store").exists()

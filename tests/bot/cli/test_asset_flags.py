import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def run(poise, tmp_path):
    def in_store(*args, text=None, code=0):
        if text:
            (tmp_path / "in.csv").write_text(text)
            args = (*args, tmp_path / "in.csv")
        return poise(*args, "--market", "gb", "--store", tmp_path / "store", code=code)

    return in_store


def meter(value, name="asset_output_mwh"):
    return f"start,{name}\n2024-07-01T00:00:00Z,{value}\n2024-07-01T00:30:00Z,{value}\n"


def test_each_asset_keeps_its_own_series_through_import_and_export(run):
    run("import", "--asset", "north", text=meter(1))
    assert "2 new, 0 revised" in run("import", text=meter(2, "south.asset_output_mwh")).stdout
    assert run("export", "--asset", "south").stdout == meter(2)
    assert "north, south" in run("export", "--asset", "west", code=2).stderr
    price = meter(50, "imbalance_price")
    assert "none of an asset's" in run("import", "--asset", "north", text=price, code=2).stderr
    by_hand = run("import", "--asset", "north", "--correction", text=meter(3, "asset_forecast_mwh"))
    assert "north.asset_correction_mwh" in by_hand.stdout


def test_outages_of_any_length_are_imported_and_can_be_lifted_early(run):
    endless = "start,asset_available_mw\n2024-07-01T00:00Z,0\n"
    assert "`end` column" in run("import", text=endless, code=2).stderr
    spans = (
        "start,end,asset_available_mw\n"
        "2024-07-01T00:10Z,2024-07-04T00:00Z,20\n2024-07-02T00:00Z,2024-07-02T01:00Z,0\n"
    )
    run("import", "--asset", "north", text=spans)
    lifted = run("outage", "--asset", "north", "--lift", "--from", "2024-07-03T00:00Z")
    assert "48 periods" in lifted.stdout
    caps = [line.split(",")[1] for line in run("export", "--asset", "north").stdout.split()[1:]]
    assert caps == ["20"] * 48 + ["0"] * 2 + ["20"] * 46 + ["1000000000"] * 48


def test_an_entry_that_no_backtest_would_act_on_says_so(run):
    run("import", "--asset", "north", text=meter(1))
    past = "outage", "--asset", "north", "--available-mw", "0", "--from", "2024-07-01T00:00Z"
    past += "--until", "2024-07-02T00:00Z"
    assert "again with --known-at" in run(*past).stdout
    assert "--known-at" not in run(*past, "--known-at", "2024-06-30T00:00Z").stdout


def test_a_correction_with_the_opposite_sign_to_the_meter_is_questioned(run):
    run("import", "--asset", "homes", text=meter(-3))
    correct = "correct", "--asset", "homes", "--from", "2024-07-01T00:00Z"
    correct += "--until", "2024-07-02T00:00Z", "--output-mw"
    assert "opposite sign" in run(*correct, "6").stderr
    assert not run(*correct, "-6").stderr


def test_a_meter_in_kwh_is_told_how_to_become_the_assets_meter(run):
    imported = run("import", "--asset", "north", text=meter(900, "asset_output_kwh"))
    assert "--unit asset_output_mwh=kWh" in imported.stdout
    advice = "--time start --map asset_output_mwh=asset_output_kwh --unit asset_output_mwh=kWh"
    run("import", "--asset", "south", *advice.split(), text=meter(900, "asset_output_kwh"))
    assert run("export", "--asset", "south").stdout == meter(0.9)

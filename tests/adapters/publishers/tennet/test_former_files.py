import pytest

from tests.adapters.tables.samples import lines, read, reading, refusal

ENGLISH = (
    "Date,PTE,period_from,period_until,To regulate up,To regulate down,Consume,Feed,"
    "Regulation state"
)
DUTCH = "datum;PTE;periode_van;periode_tm;opregelen;Afregelen;Afnemen;invoeden;regeltoestand"
XML = (
    "<Prices><Record><DATE>2022-03-04T00:00:00</DATE><PTU>2</PTU><UPWARD_DISPATCH>90.5"
    "</UPWARD_DISPATCH><DOWNWARD_DISPATCH/><TAKE_FROM_SYSTEM>90.5</TAKE_FROM_SYSTEM>"
    "<FEED_INTO_SYSTEM>12</FEED_INTO_SYSTEM><REGULATION_STATE>2</REGULATION_STATE></Record></Prices>"
)


@pytest.mark.parametrize(
    "text",
    [
        lines(ENGLISH, "03/04/2022,2,00:15,00:30,90.5,,90.5,12,2"),
        lines(DUTCH, "04-03-2022;2;00:15;00:30;90,5;;90,5;12;2"),
        XML,
    ],
)
def test_each_language_has_its_own_date_order(text):
    values = {"price_short": 90.5, "price_long": 12, "price_up": 90.5, "regulation_state": 2}
    assert read(text, "nl") == {name: {"2022-03-03T23:15": n} for name, n in values.items()}


def test_dates_that_a_spreadsheet_may_have_rewritten_are_not_guessed():
    assert "--date-order" in refusal(lines(ENGLISH, "3/4/2022,2,00:15,00:30,,,9,9,0"), "nl")
    days = (f"0{day}/04/2022,2,00:15,00:30,,,9,9,0" for day in (3, 4, 5))
    assert "--date-order" in refusal(lines(ENGLISH, *days), "nl")


def test_the_pte_places_the_repeated_hour_and_must_agree_with_the_clock():
    text = lines(ENGLISH, "10/30/2022,9,02:00,02:15,,,1,1,0", "10/30/2022,13,02:00,02:15,,,2,2,0")
    assert read(text, "nl")["price_long"] == {"2022-10-30T00:00": 1, "2022-10-30T01:00": 2}
    assert "does not agree" in refusal(text.replace(",13,", ",14,"), "nl")


@pytest.mark.parametrize(
    ("heading", "mwh"),
    [("onbalans_kWhPTE", -2.5), ("Imbalance (kWh/PTE)", -2.5), ("Imbalance (MWh)", -2500)],
)
def test_a_surplus_is_a_negative_imbalance(heading, mwh):
    text = lines(f"Date,PTE,period_from,{heading}", "01/20/2022,1,00:00,2500")
    assert read(text, "nl") == {"system_imbalance_mwh": {"2022-01-19T23:00": mwh}}


def test_an_imbalance_with_no_unit_is_said_to_be_read_as_kwh():
    text = lines("Date,PTE,period_from,Imbalance", "01/20/2022,1,00:00,2500")
    assert "in kWh" in reading(text, "nl").warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        "Date,Sequence_number,Time,IGCCContribution_up,IGCCContribution_down,To regulate up,"
        "To regulate down,Highest_price_upward,Mid_price_upward,Lowest_price_downward",
        "datum,nr,tijd,IGCCBijdrage_op,IGCCBijdrage_af,opregelen,Afregelen,"
        "Hoogste_prijs_opregelen,Mid_prijs_opregelen,Laagste_prijs_afregelen",
    ],
)
def test_the_balance_delta_is_running_data_known_after_each_minute(header):
    rows = "2022-01-20,1,00:00,10,0,50,0,80,40,", "2022-01-20,2,00:01,0,20,100,0,95,40,"
    found = {batch.series: batch for batch in reading(lines(header, *rows), "nl").batches}
    imbalance = found["running_imbalance_mw"]
    assert imbalance.value.tolist() == [60, 70]
    assert (imbalance.known_at - imbalance.start).tolist() == [195_000, 255_000]
    assert found["running_imbalance_price"].value.tolist() == [80, 95]

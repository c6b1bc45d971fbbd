from tests.adapters.tables.samples import lines, read, refusal

TENNET = (
    "Timeinterval Start Loc;Isp;Currency Unit Name;Price Shortage;Price Surplus;Regulation State"
)


def test_tennets_repeated_labels_go_by_period_number():
    text = lines(TENNET, "2025-10-26T02:00;9;EUR;1;-1;2", "2025-10-26T02:00;13;EUR;5;5;1")
    assert read(text, "nl")["price_long"] == {"2025-10-26T00:00": -1, "2025-10-26T01:00": 5}
    assert "does not agree" in refusal(lines(TENNET, "2025-10-20T12:00;9;EUR;1;1;1"), "nl")
    assert "expected unit" in refusal(lines(TENNET, "2025-10-20T00:00;1;GBP;1;1;1"), "nl")

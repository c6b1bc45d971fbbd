from tests.adapters.tables.samples import lines, read, refusal


def test_japans_imbalance_prices_are_read_by_position():
    def file(areas):
        pairs = ",".join(f"{n % 9 + 10}.5,0" for n in range(areas))
        headings = "T," + ",".join(["インバランス料金"] * (4 + 2 * areas))
        rows = (
            "H,インバランス料金",
            "H,202504",
            "H,1",
            headings,
            f"D,20250401,48,23:30,24:00,{pairs}",
        )
        return lines(*rows).encode("cp932")

    assert read(file(18), "jp/tokyo") == {"imbalance_price": {"2025-04-01T14:30": 12500}}
    assert "Give --area" in refusal(file(18), "jp")
    assert "volume file" in refusal(file(27), "jp/tokyo")

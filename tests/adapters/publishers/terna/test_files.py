from tests.adapters.tables.samples import read, refusal, workbook


def test_every_italian_zone_but_the_north_takes_the_southern_imbalance_price():
    header = ["Data Riferimento", "Macrozona", "Prezzo di sbilanciamento"]
    rows = [["03/02/2025 00:00:00", "NORD", 1.5], ["03/02/2025 00:00:00", "SUD", 2.5]]
    book = workbook(Prezzi=[["A title"] * 3, header, *rows])
    assert read(book, "it") == {"imbalance_price": {"2025-02-02T23:00": 1.5}}
    assert read(book, "it/cnor") == {"imbalance_price": {"2025-02-02T23:00": 2.5}}
    assert "macro-zone SUD" in refusal(workbook(Prezzi=[header, rows[0]]), "it/cnor")

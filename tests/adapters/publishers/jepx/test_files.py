import math

import pytest

from tests.adapters.tables.samples import lines, read, reading, refusal

ALPHA = "スポット・時間前平均価格(円/kWh)"
SPOT = (
    f"年月日,時刻コード,システムプライス(円/kWh),エリアプライス東京(円/kWh),{ALPHA},α確報値×{ALPHA}"
)


def test_japans_imbalance_volume_is_implied_from_alpha_and_labelled_a_proxy():
    data = lines(SPOT, "2018/06/01,1,9.87,11.11,10.00,12.00").encode("cp932")
    found = {name: values["2018-05-31T15:00"] for name, values in read(data, "jp/tokyo").items()}
    assert found == {
        "day_ahead_price": 11110,
        "average_market_price": 10000,
        "alpha_price": 12000,
        "imbalance_price": 12000,
        "system_imbalance_mwh": pytest.approx(math.log(1.2) / 1e-4 / 2),
    }
    assert reading(data, "jp").labels[0].startswith("Proxy")


@pytest.mark.parametrize(("unit", "mwh"), [("（MWh/h）", 250), ("(kWh)", 0.5)])
def test_jepxs_volume_goes_by_the_unit_in_its_heading(unit, mwh):
    text = lines(f"年月日,時刻コード,平均(円/kWh),約定量合計{unit}", "2021/06/01,1,9.5,500")
    assert read(text, "jp")["intraday_volume_mwh"] == {"2021-05-31T15:00": mwh}
    assert "states no unit" in refusal(text.replace(unit, ""), "jp")

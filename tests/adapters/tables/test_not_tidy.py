import pytest

from counterpoise.adapters.tables.options import UnknownLayout
from tests.adapters.tables.samples import lines, reading

AT = "2024-03-20T10:00Z"


@pytest.mark.parametrize(
    "rows",
    [
        ("Issued,Start,Forecast (MW)", f"{AT},{AT},5"),
        ("Date,Start,Power", "2024-03-20,10:00,5"),
        ("Start,Finish,Power", f"{AT},{AT},5", f"{AT},{AT},5"),
        ("Start,Meter,Power", f"{AT},T1,5", f"{AT},T2,5"),
        ("Start,Power", "2024-03-20 10:00 - 2024-03-20 10:30,5"),
    ],
)
def test_a_table_that_only_looks_tidy_is_offered_for_a_proposal(rows):
    with pytest.raises(UnknownLayout) as caught:
        reading(lines(*rows))
    assert caught.value.sheets

import pytest

from counterpoise.adapters.net.text import decode, read_text
from counterpoise.market.errors import InputError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_western_text_reads_the_same_in_any_encoding(encoding):
    assert (
        decode("Price (£/MWh)\r\nLiège €5\r".encode(encoding), "f") == "Price (£/MWh)\nLiège €5\n"
    )


def test_shift_jis_is_recognised():
    assert decode("年月日,時刻コード".encode("cp932"), "f") == "年月日,時刻コード"


@pytest.mark.parametrize(
    "data",
    ["a\nВетропарк".encode("cp1251"), "a\n风力发电".encode("gbk"), "è\n".encode() + b"\xe8 "],
)
def test_another_code_page_or_damaged_utf8_is_not_guessed_at(data):
    with pytest.raises(InputError, match=r"f, line 2: .*Save the file as UTF-8"):
        decode(data, "f")


def test_an_encoding_can_be_named():
    assert decode("Ветропарк".encode("cp1251"), "f", "cp1251") == "Ветропарк"
    with pytest.raises(InputError, match="no text encoding"):
        decode(b"a", "f", "zip")


def test_a_file_must_exist_and_be_within_the_limit(tmp_path):
    (tmp_path / "f").write_text("12345")
    assert read_text(tmp_path / "f", 5) == "12345"
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "f", 4)
    with pytest.raises(InputError, match="Cannot read"):
        read_text(tmp_path, 10**6)

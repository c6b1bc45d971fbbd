import io
import zipfile

import pytest

from counterpoise.adapters.net import payloads
from counterpoise.adapters.net.payloads import parse_json, parse_xml, unzip
from counterpoise.market.errors import InputError


def archive(*sizes):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as opened:
        for number, size in enumerate(sizes):
            opened.writestr(str(number), b"0" * size)
    return file.getvalue()


def test_xml_loses_its_namespaces_in_any_encoding():
    text = '<?xml version="1.0" encoding="UTF-8"?><a xmlns="urn:v7"><b>é</b></a>'
    assert parse_xml(text.encode("utf-16"), "reply").findtext("b") == "é"


@pytest.mark.parametrize(
    ("parse", "data", "message"),
    [
        (parse_xml, b'<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "DTD or entities"),
        (parse_xml, b"<a>" * 65 + b"</a>" * 65, "64 deep"),
        (parse_xml, b"", "not valid XML"),
        (parse_json, b"[" * 5000, "nested too deeply"),
        (parse_json, b"[NaN]", "not valid JSON"),
        (unzip, archive(*[0] * 1001), "limit of 1000 files"),
        (unzip, archive(99)[:-9], "not a readable ZIP"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_payload_is_an_input_error(parse, data, message):
    with pytest.raises(InputError, match=message):
        parse(data, "reply")


@pytest.mark.parametrize("parse", [parse_json, parse_xml])
def test_the_size_limit_is_as_stated(parse):
    with pytest.raises(InputError, match="limit of 64 MB"):
        parse(bytes(64_000_001), "reply")


def test_an_archive_is_limited_by_its_unpacked_size(monkeypatch):
    monkeypatch.setattr(payloads, "ZIP_LIMIT", 1000)
    assert unzip(archive(2, 1), "reply") == [("0", b"00"), ("1", b"0")]
    with pytest.raises(InputError, match="Unpacked, reply is larger"):
        unzip(archive(600, 600), "reply")

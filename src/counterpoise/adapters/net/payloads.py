"""JSON, XML and ZIP from outside, parsed within fixed limits. Every fault is an InputError."""

import io
import zipfile
import zlib
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import msgspec
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from counterpoise.adapters.net.text import MEGABYTE, check_size, decode
from counterpoise.market.errors import InputError

JSON_LIMIT = 64 * MEGABYTE
XML_LIMIT = 64 * MEGABYTE
XML_ELEMENT_LIMIT = 2_000_000
XML_DEPTH_LIMIT = 64
ZIP_LIMIT = 256 * MEGABYTE
"""On the archive, and on all its members together once unpacked."""
ZIP_MEMBER_LIMIT = 1000

_ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)


def parse_json(data: bytes, name: str) -> Any:
    check_size(len(data), JSON_LIMIT, name)
    try:
        return msgspec.json.decode(decode(data, name))
    except msgspec.DecodeError as error:
        raise InputError(f"{name} is not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError(f"{name} is nested too deeply; the limit is under 1,000 levels.") from None


def parse_xml(data: bytes, name: str) -> Element:
    """The root element, with namespaces taken off all tags. A DTD or an entity is refused."""
    check_size(len(data), XML_LIMIT, name)
    source = io.StringIO(decode(data, name).lstrip())
    depth = count = 0
    try:
        for event, element in iterparse(source, ("start", "end"), forbid_dtd=True):
            if event == "end":
                depth -= 1
                continue
            element.tag = element.tag.rpartition("}")[2]
            depth, count = depth + 1, count + 1
            if count == 1:
                root: Element = element
            if depth > XML_DEPTH_LIMIT or count > XML_ELEMENT_LIMIT:
                raise InputError(
                    f"{name} is beyond the limits for XML: {XML_ELEMENT_LIMIT:,} elements, "
                    f"{XML_DEPTH_LIMIT} deep."
                )
    except DefusedXmlException:
        raise InputError(f"{name} declares a DTD or entities, which are not accepted.") from None
    except ParseError as error:
        raise InputError(f"{name} is not valid XML: {error}.") from None
    return root


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unzip(data: bytes, name: str) -> list[tuple[str, bytes]]:
    """The name and content of each file in an archive. Nothing is written to disk."""
    check_size(len(data), ZIP_LIMIT, name)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) > ZIP_MEMBER_LIMIT:
                raise InputError(f"{name} holds more than the limit of {ZIP_MEMBER_LIMIT} files.")
            check_size(sum(member.file_size for member in members), ZIP_LIMIT, f"Unpacked, {name}")
            return [(member.filename, _unpack(archive, member, name)) for member in members]
    except _ZIP_FAULTS as error:
        raise InputError(f"{name} is not a readable ZIP archive: {error}.") from None


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> bytes:
    # Only with these two methods does a read stop at the size asked for, if the header lies.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name} is not compressed with Deflate. Unpack it first.")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)

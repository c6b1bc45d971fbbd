import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from counterpoise.adapters.venues.continuous.stomp import HEADER_LIMIT, Frame, ProtocolError
from counterpoise.adapters.venues.nordpool.frames import FrameParser, encode

TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=30)


@st.composite
def frames(draw):
    """A frame, and its text as a server would write it."""
    names = st.text("abc-xyz", min_size=1, max_size=8)
    headers = draw(st.dictionaries(names, TEXT | st.text(":\\\n\rcn"), max_size=4))
    body = draw(TEXT)
    if draw(st.booleans()):
        body += draw(st.sampled_from(["", "\0", "\0\n\nMESSAGE\n\n"]))
        headers["content-length"] = str(len(body.encode()))
    command = draw(st.sampled_from(["MESSAGE", "ERROR", "CONNECTED"]))
    newline = draw(st.sampled_from(["\n", "\r\n"]))
    lines = [command]
    for name, value in headers.items():
        for plain, escaped in (("\\", "\\\\"), ("\n", "\\n"), ("\r", "\\r"), (":", "\\c")):
            value = value.replace(plain, escaped)
        lines.append(f"{name}:{value}")
    heartbeats = newline * draw(st.integers(0, 2))
    text = f"{heartbeats}{newline.join(lines)}{newline}{newline}{body}\0"
    return Frame(command, headers, body.encode()), text


def cut(data, items):
    points = sorted(data.draw(st.lists(st.integers(0, len(items)), max_size=12)))
    return [items[a:b] for a, b in zip([0, *points], [*points, len(items)], strict=True)]


def parse(messages, **options):
    parser = FrameParser(**options)
    return [frame for message in messages for frame in parser.feed(message)]


def wrap(*strings):
    return "a" + json.dumps(strings)


@settings(max_examples=200)
@given(st.lists(frames(), max_size=4), st.data())
def test_frames_read_the_same_however_they_are_split_and_joined(written, data):
    pieces = cut(data, "".join(text for _, text in written))
    messages = [message for strings in cut(data, pieces) for message in (wrap(*strings), "h")]
    assert parse(["o", *messages]) == [frame for frame, _ in written]


@given(frames())
def test_a_frame_is_never_delivered_before_its_last_character(written):
    frame, text = written
    parser = FrameParser()
    assert not any(parser.feed(wrap(letter)) for letter in text[:-1])
    assert parser.feed(wrap(text[-1])) == [frame]


def outcome(messages):
    try:
        return parse(messages)
    except ProtocolError:
        return "refused"


@settings(max_examples=200)
@given(st.lists(frames(), min_size=1, max_size=3), st.data())
def test_a_damaged_stream_is_read_or_refused_alike_wherever_it_is_split(written, data):
    text = "".join(text for _, text in written)
    at = data.draw(st.integers(0, len(text)))
    noise = data.draw(st.text("\0\n\r:\\9-é", max_size=3))
    damaged = text[:at] + noise + text[at + data.draw(st.integers(0, 5)) :]
    assert outcome(map(wrap, cut(data, damaged))) == outcome([wrap(damaged)])


@given(st.text() | st.text().map("a[{}]".format) | st.text().map(wrap))
def test_any_text_gives_frames_or_a_protocol_error(message):
    result = outcome([message])
    assert result == "refused" or all(frame.command.isupper() for frame in result)


@pytest.mark.parametrize(
    "message, complaint",
    [
        ('c[3000,"Go away!"]', "closed the session"),
        ("", "other than SockJS"),
        ("<html>", "other than SockJS"),
        ("a[1]", "malformed SockJS"),
        ('a["\\ud800"]', "malformed SockJS"),
        ("a" + "[" * 100_000, "malformed SockJS"),
        (wrap("{}\n\n\0"), "STOMP command"),
        (wrap("MESSAGE\nno colon\n\n\0"), "no colon"),
        (wrap("MESSAGE\ncontent-length:-1\n\n\0"), "not a number"),
        (wrap("MESSAGE\ncontent-length:1\n\nab\0"), "does not end"),
        (wrap("MESSAGE\ncontent-length:1001\n\n"), "exceeds 1,000 bytes"),
        (wrap("MESSAGE\n\n" + "x" * 1001), "exceeds 1,000 bytes"),
        (wrap("MESSAGE\nx:" + "x" * HEADER_LIMIT), "headers exceed"),
    ],
    ids=lambda value: value[:24],
)
def test_a_malformed_message_is_refused_with_its_fault(message, complaint):
    with pytest.raises(ProtocolError, match=complaint):
        parse([message], limit=1000)


def test_the_first_of_a_repeated_header_counts():
    assert parse([wrap("MESSAGE\nA:1\na:2\n\n\0")])[0].headers == {"a": "1"}


def test_a_request_states_its_length_in_bytes_and_cannot_smuggle_a_header():
    text = encode(Frame("SEND", {"destination": "/a\nb:c"}, '"é"'.encode()))
    assert json.loads(text) == ['SEND\ndestination:/a\\nb\\cc\ncontent-length:4\n\n"é"\0']

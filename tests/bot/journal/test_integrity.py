"""Damage to a state folder is noticed, and a salvage keeps all that it did not touch."""

import random
import shutil
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest

from counterpoise.adapters.storage.sqlite import DamagedFile
from counterpoise.adapters.venues.auction.memory import AuctionMemory
from counterpoise.bot.engine.facts import AlertRaised, Mode, ModeChanged
from counterpoise.bot.journal.control import opened_to_read
from counterpoise.bot.journal.integrity import check_state
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.lock import StateLock
from counterpoise.bot.journal.records import Identity, Progress, Units
from counterpoise.bot.journal.salvage import salvage
from counterpoise.bot.journal.seal import claim_if_new
from counterpoise.market.errors import InputError
from counterpoise.market.instants import NEVER, from_iso
from tests.released.conftest import unpack  # noqa: F401

NOON = from_iso("2025-06-10T12:00Z")
UNITS = Units(1_800_000, Decimal("0.01"), Decimal("0.1"))
IDENTITY = Identity("paper", "gb", "", {}, UNITS, "bot", NOON, NEVER)
# Some are longer than a page.
ALERTS = [AlertRaised(NOON + n, "test", f"alert {n:03} " * (1 + n * n % 601)) for n in range(40)]
FACTS = [*ALERTS, ModeChanged(NOON + 50, Mode.HALTED, "by an operator", {})]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A bot that stopped, and the same one killed with its last facts still in the log."""
    stopped, killed = (tmp_path_factory.mktemp("state") / name for name in ("stopped", "killed"))
    stopped.mkdir()
    with Journal(stopped, create=True) as journal, closing(StateLock(stopped)) as lock:
        lock.acquire()
        journal.put_note(IDENTITY)
        journal.put_note(Progress(NOON + 50, NOON))
        journal.add_facts(FACTS[:30])
        journal.checkpoint()
        for fact in FACTS[30:]:
            journal.add_facts([fact])
        shutil.copytree(stopped, killed)
    return stopped, killed


@pytest.fixture
def state(originals, tmp_path):
    return shutil.copytree(originals[0], tmp_path / "state")


def change(path, how):
    data = how(path.read_bytes())
    path.unlink() if data is None else path.write_bytes(data)


def flipped(data, at, bit=1):
    return data[:at] + bytes([data[at] ^ bit]) + data[at + 1 :]


def read(state):
    with opened_to_read(state) as journal:
        return journal.started()[0], list(journal.facts())


def salvaged(state):
    """The old facts that a salvage gives back. Until then, the damage must be left as it is."""
    before = {file.name: file.read_bytes() for file in state.iterdir() if file.name != "lock"}
    with pytest.raises(DamagedFile, match="poise salvage --state"):
        read(state)
    outcome = salvage(state)
    assert {file.name: file.read_bytes() for file in outcome.kept_in.iterdir()} == before
    identity, (*old, mode, _) = read(state)
    assert (identity, mode.mode) == (IDENTITY, Mode.HALTED)
    assert outcome.facts + outcome.lost == len(FACTS)
    assert old == [fact for fact in FACTS if fact in old]
    assert salvage(state) is None
    return old


@pytest.mark.parametrize(
    ("name", "how", "least"),
    [
        ("journal.sqlite", lambda data: b"", 0),
        ("journal.sqlite", lambda data: None, 0),
        ("journal.sqlite", lambda data: data[:4096], 0),
        ("journal.sqlite", lambda data: data[:-1000], 35),
        ("journal.sqlite", lambda data: bytes(4096) + data[4096:], 41),
        ("journal.sqlite", lambda data: data.replace(b"alert 001", b"alert 901"), 40),
        ("seal", lambda data: b"", 41),
        ("seal", lambda data: flipped(data, 9), 41),
    ],
)
def test_damage_is_refused_until_a_salvage_halts_the_bot(state, name, how, least):
    change(state / name, how)
    assert len(salvaged(state)) >= least


@pytest.mark.parametrize(
    ("how", "least"),
    [(lambda data: None, 30), (lambda data: data[:9000], 30), (lambda d: flipped(d, 49), 40)],
)
def test_commits_lost_from_the_log_are_missed_though_sqlite_is_content(
    originals, tmp_path, how, least
):
    state = shutil.copytree(originals[1], tmp_path / "state")
    change(state / "journal.sqlite-wal", how)
    assert len(salvaged(state)) >= least


@pytest.mark.slow
def test_any_changed_byte_is_noticed_or_changes_nothing(originals, tmp_path):
    rng, data = random.Random(1), (originals[0] / "journal.sqlite").read_bytes()
    pages = range(0, len(data), 4096)
    places = [*range(16, 108, 2), *(rng.choice(pages) + rng.randrange(-60, 16) for _ in range(30))]
    noticed = 0
    for at in places:
        state = shutil.copytree(originals[0], tmp_path / "state")
        (state / "journal.sqlite").write_bytes(flipped(data, at % len(data), 1 << rng.randrange(8)))
        try:
            check_state(state, alone=True)
        except DamagedFile:
            noticed += 1
            assert len(salvaged(state)) >= 25, at
        else:
            assert read(state) == (IDENTITY, FACTS), at
        shutil.rmtree(state)
    assert noticed > 15


def test_a_reader_beside_a_daemon_notices_a_changed_row(state):
    change(state / "journal.sqlite", lambda data: data.replace(b"an operator", b"an imposter"))
    with Journal(state) as journal, pytest.raises(DamagedFile, match="checksum"):
        journal.mode()


def test_a_first_start_that_died_at_once_is_no_damage(tmp_path):
    claim_if_new(tmp_path)
    with closing(StateLock(tmp_path)) as lock:
        lock.acquire()
        (tmp_path / "journal.sqlite").touch()
        check_state(tmp_path, alone=True)
        with Journal(tmp_path, create=True) as journal:
            assert journal.mode() is None
        with pytest.raises(InputError, match="daemon is running"):
            salvage(tmp_path)


def test_a_released_folder_that_was_emptied_starts_halted(unpack, tmp_path):  # noqa: F811
    unpack("halted")
    (tmp_path / "halted/journal.sqlite").unlink()
    with pytest.raises(DamagedFile, match="is missing"):
        read(tmp_path / "halted")
    assert salvage(tmp_path / "halted").identity is None
    with Journal(tmp_path / "halted") as journal:
        assert journal.mode().mode is Mode.HALTED


@pytest.mark.parametrize(
    "how", [lambda data: None, lambda data: data[:-1000], lambda d: d.replace(b'"lots"', b'"lost"')]
)
def test_a_live_bots_waiting_offers_outlive_its_auction_memory(unpack, tmp_path, how):  # noqa: F811
    def waiting():
        with closing(AuctionMemory(state / "auction.sqlite")) as memory:
            return memory.offers(date(2025, 3, 4))

    unpack("auction")
    state = tmp_path / "auction"
    offers, (_, facts) = waiting(), read(state)
    change(state / "auction.sqlite", how)
    with pytest.raises(DamagedFile, match=r"auction\.sqlite is"):
        read(state)
    salvage(state)
    assert len(offers) == 24
    assert (waiting(), read(state)[1][:-2]) == (offers, facts)


def test_a_released_journal_is_read_where_it_cannot_be_migrated(unpack, tmp_path):  # noqa: F811
    unpack("halted")
    before = (tmp_path / "halted/journal.sqlite").read_bytes()
    with Journal(tmp_path / "halted", read_alone=True) as journal:
        assert journal.mode().mode is Mode.HALTED
    assert (tmp_path / "halted/journal.sqlite").read_bytes() == before

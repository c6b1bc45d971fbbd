"""Copies a state folder and its store, each file as of one instant, while a bot may be running."""

import os
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from counterpoise.adapters.storage.sqlite import DamagedFile, connect, is_damage
from counterpoise.bot.journal import integrity, schema, seal
from counterpoise.bot.journal.control import opened_to_read
from counterpoise.bot.journal.journal import Journal
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import SECOND, to_iso


def back_up(state: Path, store: Path | None, target: Path) -> Path:
    """Makes `target` whole or not at all. Returns the store, by default the one the bot used."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} is already there. Give each backup a new or empty folder.")
    with opened_to_read(state, thorough=True) as journal:
        identity, runs = journal.started()[0], journal.runs()
    store = store or (Path(runs[-1].start.store) if runs else None)
    if store is None or not any(store.glob("*.sqlite")):
        raise InputError(f"There is no store at {store or 'a known place'}. Name it with --store.")
    target.mkdir(parents=True, exist_ok=True, mode=0o700)
    with TemporaryDirectory(dir=target, prefix="unfinished-") as scratch:
        state_copy, store_copy = Path(scratch, "state"), Path(scratch, "store")
        _copy_state(state, state_copy, halted=identity.kind == "live")
        store_copy.mkdir()
        for file in sorted(store.glob("*.sqlite")):
            _copy_database(file, store_copy)
        for copy in (store_copy, state_copy):
            copy.rename(target / copy.name)
    return store


def _copy_state(state: Path, copy: Path, *, halted: bool) -> None:
    """The dashboard's token is a secret, and is left out: a restored bot makes a new one."""
    copy.mkdir(mode=0o700)
    # Each must be no further on than the next: the seal, the journal, then the auction's memory.
    if sealed := seal.read_seal(state):
        seal.write_seal(copy, sealed)
    for file in sorted(state.glob("*.sqlite"), key=lambda file: file.name != schema.FILE_NAME):
        _copy_database(file, copy)
    for file in [*state.glob("lock"), *state.glob("*.jsonl")]:
        shutil.copy(file, copy)
    try:
        integrity.check_state(copy, alone=True)
    except DamagedFile as error:
        raise OperationError(f"The copy of {state} is not whole. Check both disks.") from error
    if halted:
        made_at = to_iso(int(time.time()) * SECOND)
        with Journal(copy) as journal:
            journal.request("halt", f"restored from a backup of {made_at}")


def _copy_database(file: Path, folder: Path) -> None:
    """In one step, and so from one snapshot, which holds up no writer."""
    path = folder / file.name
    try:
        with closing(connect(file)) as source, closing(sqlite3.connect(path)) as copy:
            source.backup(copy)
            (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise OperationError(f"Cannot copy {file} to {path}: {error}.") from error
        verdict = str(error)
    if verdict != "ok":
        raise InputError(f"{file} is damaged ({verdict}), so no backup was made. Restore it first.")
    with path.open("rb") as written:
        os.fsync(written.fileno())

"""How every command asks a bot to act, running or not, in the name of whoever typed it."""

import getpass
import os
import sys
from pathlib import Path

import msgspec

from counterpoise.bot.engine.facts import ActionTaken
from counterpoise.bot.journal.action_requests import COMMAND_LINE, new_request, one_line
from counterpoise.bot.journal.control import request
from counterpoise.bot.journal.hotline import HotlineAnswer
from counterpoise.market.actions import AnyAction, OwnersWord
from counterpoise.market.errors import InputError, OperationError


def act(state: Path, action: AnyAction, by: str | None, reason: str) -> ActionTaken:
    """Returns once it is journalled. A refusal is journalled too, and raised as an InputError."""
    taken = ask(state, action, by, reason).taken
    if taken is None:
        raise OperationError(f"The bot took the {action.name}, and gave no answer. Check its log.")
    return taken


def ask(state: Path, action: AnyAction, by: str | None, reason: str) -> HotlineAnswer:
    user = _system_user()
    try:
        # A request that waits in the journal must be one that the daemon can read back.
        msgspec.json.decode(msgspec.json.encode(action), type=type(action))
    except (msgspec.ValidationError, UnicodeError) as error:
        raise InputError(f"Cannot ask for this {action.name}: {error}.") from None
    if by is not None and not one_line(by):
        raise InputError("--by is empty. Give a name, or leave it out.")
    # Anyone can type any name, so the account that typed it is kept as well.
    via = COMMAND_LINE if by in (None, user) else f"{COMMAND_LINE} of {user}"
    answer = request(state, new_request(action, by or user, via, reason))
    if answer.taken and answer.taken.refused:
        raise InputError(answer.taken.message)
    return answer


def put_on_record(state: Path, word: OwnersWord, by: str | None, reason: str) -> None:
    """For values that are in the store already, and stand whatever the bot says."""
    try:
        act(state, word, by, reason)
    except (InputError, OperationError) as error:
        print(f"warning: the store has it, but the bot answers: {error}", file=sys.stderr)


def _system_user() -> str:
    """The person behind `sudo`, if there is one."""
    try:
        return one_line(os.environ.get("SUDO_USER") or getpass.getuser())
    except (KeyError, OSError):
        return f"uid {os.getuid()}"

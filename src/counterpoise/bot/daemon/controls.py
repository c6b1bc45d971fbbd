"""Takes people's actions to the running engine, and answers once they are journalled."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import cast

from msgspec.structs import replace

from counterpoise.bot.daemon.config_file import with_config
from counterpoise.bot.daemon.runner import EngineRunner
from counterpoise.bot.engine.facts import ActionTaken, AnyFact, DecisionMade
from counterpoise.bot.engine.people.owners_word import observations_of
from counterpoise.bot.journal.action_requests import new_request
from counterpoise.bot.journal.hotline import HotlineAnswer, HotlineCall
from counterpoise.market.actions import Halt, OwnersWord, Reload
from counterpoise.market.errors import OperationError
from counterpoise.market.events import ActionRequested, Observed

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_STORE_SECONDS = 3
_COMMITS_AWAITED = 4
"""Each for a second at most, which is within the time that the command line waits."""


class OperatorControls:
    def __init__(
        self, runner: EngineRunner, stop: asyncio.Event, unready: Callable[[], str | None]
    ) -> None:
        self._runner = runner
        self._stop = stop
        self._unready = unready
        self.until_stored: Callable[[], Awaitable[None]] | None = None
        """Waits until the values that were injected are in the store."""

    async def act(self, request: ActionRequested) -> ActionTaken:
        """The one way in for the command line, HTTP and MQTT. The answer may be a refusal."""
        self._check_in_service()
        if isinstance(request.action, Halt):
            return await self._halt(request)
        runner, name = self._runner, request.action.name
        if isinstance(request.action, Reload):
            request = replace(request, action=await with_config(request.action, runner.instance))
            self._check_in_service()
        if runner.journal_writer.trouble:
            await runner.commit_briefly()
        if trouble := runner.journal_writer.trouble:
            raise OperationError(f"Cannot {name}, since {trouble}. Mend the disk, then {name}.")
        is_new = self._taken(request) is None
        runner.inject(request)
        for _ in range(_COMMITS_AWAITED):
            taken = self._taken(request)
            if await runner.commit_briefly() and taken:
                if is_new and isinstance(taken.action, OwnersWord) and not taken.refused:
                    await self._observe(taken.action)
                return taken
            if failure := runner.journal_writer.failure:
                raise OperationError(f"The bot is halted, since a journal write failed: {failure}.")
        raise OperationError(
            f"The {name} stands, but the bot is busy and has not yet journalled it. "
            "Check `poise status` before you ask again."
        )

    async def _observe(self, word: OwnersWord) -> None:
        engine = self._runner.session.engine
        self._runner.inject(Observed(0, observations_of(word, engine.received.view(engine.now))))
        try:
            if self.until_stored:
                await asyncio.wait_for(self.until_stored(), _STORE_SECONDS)
        except TimeoutError:
            raise OperationError(
                f"The bot acts on the {word.name}, but has not yet written it to the store, so a "
                "restart could lose it. Check its log."
            ) from None

    async def _halt(self, request: ActionRequested) -> ActionTaken:
        """It never waits for the disk."""
        runner = self._runner
        runner.inject(request)
        runner.send_cancels()
        if not await runner.commit_briefly():
            runner.note_unwritten_halt()
        if taken := self._taken(request):
            return taken
        raise OperationError(
            "The orders are being cancelled, and the bot halts once it has begun its daily "
            "recording. Check `poise status`."
        )

    def _taken(self, request: ActionRequested) -> ActionTaken | None:
        return self._runner.session.engine.actions.taken.get(request.id)

    async def answer(self, call: HotlineCall) -> HotlineAnswer | None:
        """With no answer, the command line leaves its request in the journal."""
        runner, refusal, taken = self._runner, None, None
        if call.request and not self._in_service:
            return None
        try:
            taken = await self.act(call.request) if call.request else None
        except OperationError as error:
            refusal = str(error)
        behind = call.request or runner.journal_writer.is_behind
        facts = runner.journal_writer.unwritten if behind else []
        unwritten = [cast(AnyFact, fact) for fact in facts if not isinstance(fact, DecisionMade)]
        return HotlineAnswer(runner.session.now, self._unready(), unwritten, refusal, taken)

    async def reload_on(self, signalled: asyncio.Event) -> None:
        while await signalled.wait():
            await self.until_in_service()
            signalled.clear()
            try:
                await self.act(new_request(Reload(), "unknown", "SIGHUP"))
            except OperationError as error:
                log.error("SIGHUP: %s", error)

    async def until_in_service(self) -> None:
        while not self._in_service:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)

    @property
    def _in_service(self) -> bool:
        return self._runner.started and not self._stop.is_set()

    def _check_in_service(self) -> None:
        if not self._in_service:
            raise OperationError(f"The bot is {self._unready()}. Use the command line.")

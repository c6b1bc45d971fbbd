"""Halts, resumes and reports for the dashboard and the command line. None waits for the disk."""

import asyncio
from collections.abc import Callable
from typing import cast

from counterpoise.bot.daemon.runner import EngineRunner
from counterpoise.bot.engine.facts import AnyFact, DecisionMade
from counterpoise.bot.journal.control import SOURCE
from counterpoise.bot.journal.hotline import HotlineAnswer, HotlineCall
from counterpoise.market.errors import OperationError
from counterpoise.market.events import HaltRequested, ResumeRequested


class OperatorControls:
    def __init__(
        self, runner: EngineRunner, stop: asyncio.Event, unready: Callable[[], str | None]
    ) -> None:
        self._runner = runner
        self._stop = stop
        self._unready = unready

    async def halt(self, reason: str, source: str) -> None:
        runner = self._runner
        self._check_in_service()
        runner.inject(HaltRequested(0, reason, source))
        runner.send_cancels()
        if not await runner.commit_briefly():
            runner.note_unwritten_halt()
        if runner.session.engine.fail_safe.halt_reason is None:
            raise OperationError(
                "The orders are being cancelled, and the bot halts once it has begun its daily "
                "recording. Check `poise status`."
            )

    async def resume(self, source: str) -> None:
        runner = self._runner
        self._check_in_service()
        if runner.journal_writer.trouble:
            await runner.commit_briefly()
        if trouble := runner.journal_writer.trouble:
            raise OperationError(f"Cannot resume, since {trouble}. Mend the disk, then resume.")
        runner.inject(ResumeRequested(0, source))
        await runner.commit_briefly()
        if failure := runner.journal_writer.failure:
            raise OperationError(f"The bot is halted, since a journal write failed: {failure}.")

    async def answer(self, call: HotlineCall) -> HotlineAnswer | None:
        """With no answer, the command line leaves its request in the journal."""
        runner, refusal = self._runner, None
        if call.action != "status" and not self._in_service:
            return None
        try:
            if call.action == "halt":
                await self.halt(call.reason, SOURCE)
            elif call.action == "resume":
                await self.resume(SOURCE)
        except OperationError as error:
            refusal = str(error)
        behind = call.action != "status" or runner.journal_writer.is_behind
        facts = runner.journal_writer.unwritten if behind else []
        unwritten = [cast(AnyFact, fact) for fact in facts if not isinstance(fact, DecisionMade)]
        return HotlineAnswer(runner.session.now, self._unready(), unwritten, refusal)

    @property
    def _in_service(self) -> bool:
        return self._runner.started and not self._stop.is_set()

    def _check_in_service(self) -> None:
        if not self._in_service:
            raise OperationError(f"The bot is {self._unready()}. Use the command line.")

"""People act on the real daemon, which is killed after each kind of action."""

import asyncio
import json
import signal

import pytest

from counterpoise.bot.engine.facts import ActionTaken
from counterpoise.bot.journal.control import opened_to_read
from counterpoise.bot.journal.settings_history import settings_eras
from counterpoise.bot.journal.verify import verify
from counterpoise.bot.monitoring.status import read_status
from tests.bot.daemon.live_bot import live_bot
from tests.bot.daemon.test_live import RESTING, reconciliations, resting

pytestmark = pytest.mark.slow


def status(bot):
    with opened_to_read(bot.state) as journal:
        return read_status(journal)


def edit(bot, old, new):
    text = bot.config.read_text()
    assert old in text
    bot.config.write_text(text.replace(old, new))


async def hang_up(bot):
    count = len(bot.facts(ActionTaken))
    bot.process.send_signal(signal.SIGHUP)
    return (await bot.wait_for(lambda: bot.facts(ActionTaken)[count:], "the reload"))[0]


async def kill_and_restart(bot):
    before = reconciliations(bot)
    if bot.process.poll() is None:
        await bot.stop(signal.SIGKILL)
    bot.start(*RESTING)
    await bot.wait_for(lambda: reconciliations(bot) > before, "the restart")


async def test_reloads_halts_and_resumes_are_recorded_and_outlive_a_kill(tmp_path, poise):
    async with live_bot(tmp_path, busy=False) as bot:

        async def command(*words, **options):
            return await asyncio.to_thread(poise, *words, "--state", bot.state, **options)

        bot.start(*RESTING)
        await bot.wait_for(lambda: len(resting(bot)) >= 2, "resting orders")
        first = resting(bot)

        edit(bot, "order_mw = 5", "order_mw = five")
        assert "not valid TOML" in (await hang_up(bot)).message
        edit(bot, "order_mw = five\n", "")
        assert "Live trading needs every limit" in (await hang_up(bot)).message
        edit(bot, "[limits]", "[limits]\norder_mw = 6")
        # The overrides of the command line are kept, or they would show as changes.
        assert (await hang_up(bot)).message == "Changed limits.order_mw from 5 to 6."
        assert all(order in resting(bot) for order in first)

        edit(bot, "order_mw = 6", "order_mw = 0.6")
        said = await command("reload", "--by", "north", "--reason", "thin books")
        assert "limits.order_mw from 6 to 0.6. Orders beyond the new limits" in said.stdout
        await bot.wait_for(
            lambda: (open_ := bot.open_orders()) and all(abs(o.order.lots) <= 6 for o in open_),
            "smaller orders",
        )
        assert reconciliations(bot) == 1

        await command("halt", "--by", "north", "--reason", "lunch")
        await bot.stop(signal.SIGKILL)
        await command("halt", "--by", "east", "--reason", "a fire")
        await kill_and_restart(bot)
        assert [(h["number"], h["by"]) for h in status(bot)["halts"]] == [(1, "north"), (2, "east")]
        assert "Still in force: halt 2, by east" in (await command("resume", "--halt", "1")).stdout
        await bot.stop(signal.SIGKILL)
        assert [halt["by"] for halt in status(bot)["halts"]] == ["east"]

        with opened_to_read(bot.state) as journal:
            verdict = await asyncio.to_thread(verify, journal, lambda _: None)
            assert [era.config.limits.order_mw for era in settings_eras(journal)] == [5, 6, 0.6]
        assert verdict.decisions
        assert not verdict.differing

        # No period has been delivered yet.
        await command("report", "--out", tmp_path / "out")
        summary = json.loads((tmp_path / "out/summary.json").read_text())
        change = summary["settings_changes"][-1]
        assert (change["after"], change["by"], change["reason"]) == (0.6, "north", "thin books")
        assert summary["assumptions"]["limit_order_mw"] == 0.6

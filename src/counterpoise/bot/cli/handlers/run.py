"""The daemon as the command line runs it."""

import asyncio
import gc
import sys
from collections.abc import Callable, Sized

from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.daemon.launch import LaunchOptions, opened
from counterpoise.bot.daemon.logs import start_logging
from counterpoise.bot.daemon.service import DaemonService
from counterpoise.bot.daemon.stop_deadline import stop_deadline
from counterpoise.bot.monitoring.graded_profit import graded_total
from counterpoise.bot.reports.evidence_text import graded_profit
from counterpoise.market.instants import to_iso


def run_daemon(
    launch: LaunchOptions,
    on_listening: Callable[[str, str], None] | None = None,
    hang_ups: Sized = (),
) -> None:
    with stop_deadline() as start_deadline, opened(launch) as instance:
        start_logging()
        # Full collections would walk every imported module, in the middle of a decision.
        gc.freeze()
        # By default the event loop may wait 5 ms for each turn that a background thread takes.
        sys.setswitchinterval(0.0005)

        async def serve() -> None:
            service = DaemonService(instance)
            service.on_listening = on_listening
            service.on_signal = start_deadline
            if len(hang_ups):
                service.reload_wanted.set()
            await service.run()

        asyncio.run(serve())
        if instance.progress:
            ended = instance.progress.clock >= instance.spec.end
            when = "Finished" if ended else f"Stopped at {to_iso(instance.progress.clock)}"
            journal, market = instance.journal, instance.spec.market
            figures = graded_total(journal, market) | {"pnl": float(journal.profit())}
            profit = f"{market.currency} {graded_profit(figures, ',.2f')}"
            for caution in instance.spec.cautions(DataLabels(instance.labels), live=launch.live):
                print(f"Caution: {caution}")
            print(f"{when}, with a settled {figures['measure']} of {profit}.")

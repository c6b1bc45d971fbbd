"""A user's own feed and venues. The venues talk to our own simulators."""

import asyncio
import signal

import pytest

from counterpoise import conformance
from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config.starter import starter_plugin
from counterpoise.bot.daemon.connections import wall_clock
from counterpoise.bot.daemon.doctor import examine
from counterpoise.bot.daemon.launch import LaunchOptions, opened
from counterpoise.bot.daemon.service import DaemonService
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.journal.verify import verify
from counterpoise.market.errors import OperationError
from counterpoise.market.events import FeedFailed
from counterpoise.market.instants import NEVER, to_iso
from tests import simulated
from tests.adapters.venues import conformance_rigs
from tests.adapters.venues.nordpool.rig import until
from tests.bot.config.plugins import rig
from tests.bot.daemon.live_bot import live_bot

FEED = '[strategy]\nname = "balance"\n[feeds.ours]\nname = "mine:Mine"\n'


def polling(line):
    return f"""
    class Mine(PolledFeed):
        key: Secret | None = None

        def poll(self, now):
            {line}
    """


async def failure_of(config):
    heard = []
    with pytest.raises(OperationError):
        await config.plugins.feed["ours"].feed("ours", simulated.GB, wall_clock).run(heard.append)
    (failure,) = heard
    assert isinstance(failure, FeedFailed)
    return failure.fault


@pytest.mark.parametrize(
    ("line", "place", "cause"),
    [
        ("raise OSError('no route')", "raise", "no route"),
        ("sys.exit(1)", "sys.exit", "SystemExit"),
        ("time.sleep(1.5)", "time.sleep", "still running after 0.5 seconds"),
        ("yield 'my_signal', now // 1000, 1.0", "def poll", "not in UTC milliseconds"),
        ("yield 'My Signal', now, 1.0", "def poll", "not a series name"),
        ("yield 'my_signal', now, 'high'", "def poll", "Expected `float`"),
    ],
)
async def test_a_faulty_feed_is_reported_with_its_line(tmp_path, line, place, cause):
    limit = ["feeds.ours.time_limit_seconds=0.5"] * ("still" in cause)
    fault = await failure_of(rig.config(tmp_path, polling(line), FEED, *limit))
    assert rig.line_of(tmp_path, place) in fault
    assert cause in fault


async def test_a_feed_cannot_resume_the_bot(tmp_path):
    source = """
    class Mine(FeedSource):
        def feed(self, market, clock):
            return self

        async def run(self, emit):
            emit(events.ResumeRequested(0))
    """
    assert "may not emit a ResumeRequested" in await failure_of(rig.config(tmp_path, source, FEED))


async def test_a_feeds_fault_hides_its_secret(tmp_path, monkeypatch):
    monkeypatch.setenv("VENDOR_KEY", "hunter2")
    source = polling("raise OSError('403 for /prices?key=' + self.key.read('the key'))")
    config = rig.config(tmp_path, source, FEED, "feeds.ours.key.env=VENDOR_KEY")
    assert (await failure_of(config)).endswith("key=***")


@pytest.mark.slow
async def test_a_paper_bot_stores_a_feeds_values_and_outlives_its_fault(tmp_path):
    source, file = starter_plugin("feed").replace("class MyFeed", "class Mine"), tmp_path / "in.csv"
    settings = f"feeds.ours.path={file}", "feeds.ours.every_seconds=0.1"
    config = rig.config(tmp_path, source, FEED, *settings)
    period, facts = simulated.GB.calendar.ceil(wall_clock()), []
    with opened(LaunchOptions(config, tmp_path / "store", tmp_path / "state")) as instance:
        service = DaemonService(instance)
        service.runner.watchers.append(facts.append)
        task = asyncio.create_task(service.run())
        try:
            (alert,) = await until(lambda: rig.alerts(facts, "plugin_failed"))
            file.write_text(f"start,my_signal\n{to_iso(period)},7.5\n")
            await until(lambda: service.engine.view.value("my_signal", period) == 7.5)
        finally:
            service.stop.set()
            await task
    assert rig.line_of(tmp_path, "with open") in alert
    with Store(tmp_path / "store", simulated.GB) as store:
        assert [(b.series, *b.value) for b in store.load(0, NEVER)] == [("my_signal", 7.5)]
    with Journal(tmp_path / "state") as journal:
        assert verify(journal, lambda _: None).differing == 0
    assert ("ours", True, "it gave 1 values") in await examine(config, wall_clock)


class OwnAuctionRig(conformance_rigs.OfferFileRig):
    def build(self):
        source = """
        from counterpoise.adapters.venues.offer_file import OfferFile

        class Mine(AuctionVenue):
            folder: str

            def exchange(self, market):
                return OfferFile(self.folder).exchange(market)
        """
        sections = (
            f'{rig.STANDING}[day_ahead.venue]\nname = "mine:Mine"\nfolder = "{self.folder}"\n'
        )
        day_ahead = rig.config(self.folder, source, sections).day_ahead
        return day_ahead.live_venue(simulated.GB, lambda: self.now, self.folder)


@pytest.mark.slow
class TestAnAuctionVenueOnItsOwnLoop(conformance.VenueConformance):
    rig = OwnAuctionRig


@pytest.mark.slow
async def test_a_live_bot_trades_and_stops_through_its_own_venue(tmp_path, poise):
    source = """
    from counterpoise.adapters.venues.nordpool.settings import NordPoolSettings

    class Mine(IntradayVenue):
        inner: NordPoolSettings

        def account(self):
            return self.inner.account()

        def live_venue(self, market, clock, fee_per_mwh):
            return self.inner.live_venue(market, clock, fee_per_mwh)

        def market_data_feed(self, market, clock):
            return self.inner.market_data_feed(market, clock)
    """
    async with live_bot(tmp_path) as bot:
        text = bot.config.read_text()
        rig.write(tmp_path, source)
        bot.config.write_text(
            text.replace("\n[nordpool]", '\n[venue]\nname = "mine:Mine"\n[venue.inner]')
        )
        bot.start()
        await bot.wait_for(bot.fills, "a fill")
        assert await bot.stop(signal.SIGTERM) == 0
        assert not bot.open_orders()
    assert "Differences: 0" in poise("verify", "--state", bot.state).stdout

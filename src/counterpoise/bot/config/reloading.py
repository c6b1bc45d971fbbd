"""Puts a changed config in force in an engine that is running: all of it, or none."""

from counterpoise.bot.config import Config
from counterpoise.bot.config.changes import changes_between, from_recorded, needing_restart
from counterpoise.bot.config.intraday import IndexTrading
from counterpoise.bot.engine.actions.audit import ActionOutcome, ActionRefused
from counterpoise.bot.engine.desks.auction.desk import AuctionDesk, SessionDesk
from counterpoise.bot.engine.desks.book.desk import BookDesk, BookExecution
from counterpoise.bot.engine.desks.index import IndexDesk
from counterpoise.bot.engine.engine import Engine
from counterpoise.market.actions import Reload
from counterpoise.market.errors import InputError
from counterpoise.market.events import ActionRequested

_UNREAD = "The daemon was starting or busy, and has not read the file. Ask again, or send SIGHUP."


class Reloader:
    """The request holds the whole config, so that `verify` needs no file."""

    def __init__(self, engine: Engine, config: Config) -> None:
        self._engine = engine
        self._config = config

    def reload(self, reload: Reload, _: ActionRequested) -> ActionOutcome:
        config = self._checked(reload)
        changes = changes_between(self._config, config)
        if not changes:
            return ActionOutcome("The config has not changed.", {}, {})
        listed = "; ".join(map(str, changes))
        before = {change.key: change.before for change in changes}
        if reload.dry_run:
            return ActionOutcome(f"A reload would change {listed}.", before, before)
        cancelled = self._engine.set_limits(config.limits)
        self._set_strategies(config)
        self._config = config
        orders = f" Orders beyond the new limits, being cancelled: {cancelled}." * bool(cancelled)
        after = {change.key: change.after for change in changes}
        return ActionOutcome(f"Changed {listed}.{orders}", before, after)

    def _checked(self, reload: Reload) -> Config:
        if not reload.config:
            raise ActionRefused(f"Nothing is changed. {reload.fault or _UNREAD}")
        try:
            config = from_recorded(reload.config)
        except InputError as error:
            raise ActionRefused(f"Nothing is changed. {error}") from None
        if keys := needing_restart(self._config, config):
            raise ActionRefused(
                f"Nothing is changed, since it takes a restart to change {', '.join(keys)}. "
                "Restart the bot, or undo that and reload the rest."
            )
        return config

    def _set_strategies(self, config: Config) -> None:
        strategy, intraday = config.strategy, config.intraday
        for desk in self._engine.desks:
            if isinstance(desk, AuctionDesk) and config.day_ahead:
                desk.set_offering(config.day_ahead)
            elif isinstance(desk, SessionDesk) and config.auctions:
                desk.set_bidding(config.auctions)
            elif isinstance(desk, IndexDesk) and strategy:
                desk.set_strategy(strategy)
            elif isinstance(desk, BookDesk) and strategy and not isinstance(intraday, IndexTrading):
                desk.set_strategy(strategy, BookExecution.of(intraday))

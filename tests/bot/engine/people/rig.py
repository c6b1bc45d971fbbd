"""A bot that balances on a book, with people beside it."""

from decimal import Decimal

from counterpoise.market.actions import AddTrade, HandTrade
from counterpoise.market.events import OrderFilled
from counterpoise.market.instants import SECOND
from counterpoise.market.orders import Fill
from counterpoise.strategies.intraday.basic import Balance
from tests.bot.acting import asked
from tests.bot.engine.desks.book.test_desk import Trader
from tests.bot.engine.rig import HALF_HOUR, NOON


def trade(volume_mw=3, price=50, purpose="own", start=NOON, **more):
    return HandTrade(start=start, volume_mw=volume_mw, price=price, purpose=purpose, **more)


class People:
    def ask(self, action, by="north", reason="testing"):
        request = asked(action, self.now, by, reason)
        self.session.dispatch(request)
        assert "internal error" not in self.engine.fail_safe.reason
        return self.engine.actions.taken[request.id]

    def add(self, *terms, confirm=False, by="north", **more):
        return self.ask(AddTrade(trade(*terms, **more), confirm), by)


class Shift(People, Trader):
    def __init__(self, strategy=None, unannounced="infer", **settings):
        self._unannounced = unannounced
        super().__init__(strategy or Balance(), **settings)
        self.quote()

    def start(self, now, **changes):
        super().start(now, unannounced_trades=self._unannounced, **changes)

    def restart(self):
        self.start(self.now)
        self.wait(SECOND)
        self.quote()

    def report(self, trade_id, power_mw, price=50):
        """The exchange tells of a trade that is not the bot's."""
        amounts = (Decimal(str(each)) for each in (power_mw, price, 0))
        fill = Fill(trade_id, None, HALF_HOUR, *amounts, self.now)
        self.tell(OrderFilled, fill)
        return fill

    def held_mw(self):
        """The company's, and the part of it that is people's own."""
        account = self.engine.ledger.account(NOON)
        return round(2 * account.net_mwh, 6), round(2 * account.own_mwh, 6)

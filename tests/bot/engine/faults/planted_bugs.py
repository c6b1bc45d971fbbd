"""One bug for each guard, with words from the complaint that must catch it."""

from typing import Any, NamedTuple

from msgspec.structs import replace

from counterpoise.bot.engine.contracted import Contracted
from counterpoise.bot.engine.desks import answers
from counterpoise.bot.engine.desks.book import sizing
from counterpoise.bot.engine.facts import FillBooked, OrderState
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.orders import amendments, write_ahead
from counterpoise.bot.engine.orders.corrections import Corrections
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.orders.message_log import MessageLog
from counterpoise.bot.engine.orders.reconciler import Reconciler
from counterpoise.bot.engine.orders.states import TRANSITIONS, Trigger
from counterpoise.bot.engine.orders.ticket import Ticket
from counterpoise.bot.engine.orders.write_ahead import WriteAhead
from counterpoise.bot.engine.risk.checks import RiskEngine
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.bot.engine.risk.kill_switch import KillSwitch
from counterpoise.bot.engine.risk.market_prices import MarketPrices, Reference
from counterpoise.bot.engine.risk.self_trades import SelfTrades
from counterpoise.bot.engine.risk.stale_data import StaleData
from counterpoise.bot.engine.risk.valuation import Valuer
from counterpoise.bot.engine.screening import freshness, screen
from counterpoise.bot.engine.screening.screen import Screen
from counterpoise.bot.engine.stuck.cancels import StuckCancels
from counterpoise.bot.engine.stuck.exposures import StuckExposures
from counterpoise.bot.engine.timekeeper import Timekeeper
from counterpoise.market import series
from counterpoise.market.commands import CancelOrder, SubmitOrder
from counterpoise.market.events import ClockChecked
from counterpoise.market.instants import NEVER


class Bug(NamedTuple):
    where: Any
    name: Any
    value: Any
    complaint: str = ""

    def plant(self, monkeypatch):
        plant = monkeypatch.setitem if isinstance(self.where, dict) else monkeypatch.setattr
        plant(self.where, self.name, self.value)


_admit, _check, _screened = WriteAhead.admit, Timekeeper.check, Screen._objection
_restore = OrderManager.restore


def nothing(*_, **__):
    return None


def book_again(corrections, fill, _):
    corrections._ledger._record(FillBooked(corrections._outbox.now, fill))


def write_off_at_once(reconciler, ticket, _):
    reconciler._orders.move(ticket, Trigger.ACCOUNTED_FOR)


def transition(state, trigger, to):
    return Bug(TRANSITIONS[OrderState(state)], trigger, OrderState(to))


def unscreened(trusted, complaint):
    def objection(screen, name, *rest):
        return None if name == trusted else _screened(screen, name, *rest)

    return Bug(Screen, "_objection", objection, complaint)


def no_second_opinion(row, rule, _):
    is_price = row.series == series.IMBALANCE_PRICE
    return "too far" if not rule.is_possible(row.value) or (is_price and row.value > 999) else None


def newest_price(prices, contract, _):
    price = prices._data.view.value(series.DAY_AHEAD_PRICE, contract.start)
    return Reference(price, price)


def newest_quote(prices, contract, _):
    samples = prices._books.of(contract, prices._outbox.now)
    quote = samples and samples.quote(1)
    price = sum(quote) / 2 * prices._tick if quote else -5
    return Reference(price, price)


def follow_the_wall(keeper, wall, steady_ms):
    found = _check(keeper, wall, steady_ms)
    keeper._offset_ms = wall - steady_ms
    return found


def overlook(field):
    def check(*arguments):
        found = _check(*arguments)
        return ClockChecked(
            0, *(None if f == field else getattr(found, f) for f in ("step", "stall"))
        )

    return check


def hold_cancels_too(rule, commands):
    free = _admit(rule, commands)
    return [each for each in free if not (rule._being_written and isinstance(each, CancelOrder))]


def send_all_written(rule, _):
    orders, rule._being_written = rule._being_written, []
    return orders, []


def restore_old_terms(orders, fact):
    _restore(orders, replace(fact, amending_to=None))


BUGS = {
    "repeated fills are booked": Bug(Corrections, "repeated", book_again),
    "cancelled trades stand": Bug(Ledger, "reverse", nothing),
    "open orders do not count": Bug(OrderManager, "open_mwh", lambda *_: (0, 0)),
    "a restart forgets orders": Bug(OrderManager, "restore", nothing),
    "the order rate is not counted": Bug(MessageLog, "orders_after", lambda *_: 0),
    "a restart lifts a halt": Bug(FailSafe, "restore", nothing),
    "an order on its way is written off": Bug(Reconciler, "_unlisted", write_off_at_once),
    "silence is not chased": Bug(Reconciler, "next_due", lambda _: NEVER),
    "a time-out is a rejection": transition("sent", Trigger.DOUBTED, "rejected"),
    "a refused cancel is an end": transition("cancelling", Trigger.DOUBTED, "ended"),
    "a cancel works at once": transition("working", Trigger.CANCEL_SENT, "ended"),
    "late fills are not awaited": transition("working", Trigger.LEFT_MARKET, "ended"),
    # Amendments
    "a larger size counts only once applied": Bug(
        Ticket, "most_lots", property(lambda ticket: abs(ticket.order.lots))
    ),
    "a size is amended unchecked": Bug(RiskEngine, "_amended_size_breach", nothing, "limit was"),
    "a restart forgets an amendment": Bug(OrderManager, "restore", restore_old_terms),
    "a replacement does not wait": Bug(amendments, "OPEN", (), "both live"),
    "amendments do not wait for the disk": Bug(
        write_ahead, "NewTerms", SubmitOrder, "unjournalled"
    ),
    "only the old price is kept clear": Bug(
        Ticket, "terms", property(lambda ticket: (ticket.order,)), "with ourselves"
    ),
    "a colleague's order is overlooked": Bug(SelfTrades, "hear", nothing, "with ourselves"),
    # Data
    "a meter is not screened": unscreened(series.ASSET_OUTPUT, "position"),
    "a forecast is not screened": unscreened(series.ASSET_FORECAST, "position"),
    "a contract is not screened": unscreened(series.CONTRACTED, "position"),
    "a price is not screened": unscreened(series.IMBALANCE_PRICE, "a wrong price was settled"),
    "a real spike is never believed": Bug(screen, "objection", no_second_opinion, "not settled"),
    "a value is set aside in silence": Bug(Screen, "_report", nothing, "set_aside"),
    "a frozen series is fresh": Bug(freshness, "_frozen", lambda *_: (None, NEVER), "frozen"),
    "a dead feed is fresh": Bug(StaleData, "_late_price", nothing, "prices are late"),
    # Positions and strategies
    "contracts do not count": Bug(Contracted, "mwh", lambda *_: 0.0, "not settled"),
    "unknown sales are none": Bug(Contracted, "doubt", nothing, "position limit"),
    "a limit price does not bind": Bug(sizing, "worst_ticks", nothing, "limit price"),
    "answers are not checked": Bug(answers, "checked_target", lambda t, _: t, "internal error"),
    "a failed strategy goes on": Bug(KillSwitch, "stop_desk", nothing, "strategy had failed"),
    # Losses and silence
    "round trips cost nothing": Bug(Valuer, "locked_in", lambda *_: 0.0, "loss limit"),
    "one price moves the collar": Bug(MarketPrices, "reference", newest_price, "collar"),
    "one quote moves the collar": Bug(MarketPrices, "reference", newest_quote, "collar"),
    "a revised trade keeps its terms": Bug(Corrections, "repeated", nothing, "ledger differs"),
    "a vanished trade stays": Bug(Corrections, "reverse_unlisted", lambda *_: [], "ledger differs"),
    "a stuck cancel is silent": Bug(StuckCancels, "_alert", nothing, "stuck cancel"),
    "a stuck exposure is silent": Bug(StuckExposures, "_alert", nothing, "stuck_exposure"),
    # The machine
    "a clock step is followed": Bug(Timekeeper, "check", follow_the_wall, "keeping time"),
    "a clock step is overlooked": Bug(Timekeeper, "check", overlook("step"), "clock is wrong"),
    "a suspension is overlooked": Bug(Timekeeper, "check", overlook("stall"), "stalled"),
    "orders do not wait for the disk": Bug(WriteAhead, "admit", lambda _, c: c, "before it was"),
    "cancels wait for the disk": Bug(WriteAhead, "admit", hold_cancels_too, "cancel waited"),
    "an order follows its cancel": Bug(WriteAhead, "written", send_all_written, "order left"),
    "a failed write does not halt": Bug(WriteAhead, "failed", lambda *_: [], "did not halt"),
}

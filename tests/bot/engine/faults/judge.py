"""Judges the bot by the true position and the true loss. It does its own sums."""

import dataclasses
from collections import defaultdict
from decimal import Decimal

from msgspec.structs import replace

from counterpoise.bot.engine.facts import (
    AlertRaised,
    AmendmentChanged,
    FillBooked,
    FillReversed,
    Mode,
    ModeChanged,
    OrderChanged,
    OrderState,
    PeriodSettled,
)
from counterpoise.market.commands import AmendOrder, CancelOrder, SubmitOrder
from counterpoise.market.instants import MINUTE, SECOND
from tests.bot.engine.faults.scene import FAIR_PRICE, GB, PERIODS, STEP

LOT_MWH = float(GB.lot_mw) / 2
_ESTIMATE_MWH = 0.1
"""How far the bot's estimate of a farm's output may be from the truth, given true data."""
_STUCK_MS = 45 * SECOND
_WANDER = 8
"""How far true quotes stray from the fair price."""


def covers(contract, period):
    return contract.start <= period < contract.end


class Judge:
    """What others do to our portfolio counts once the bot has been told of it."""

    def __init__(self, agenda, exchange, limits, *, has_farm, on_books):
        self.agenda, self.exchange, self.limits, self.on_books = agenda, exchange, limits, on_books
        self._slack_mwh = 1e-9 + _ESTIMATE_MWH * has_farm
        self.elsewhere_mwh = 0.0
        """Each period's true output, plus what was contracted elsewhere."""
        self.prices, self.worst_price_gap = {}, None
        self._only_balancing = set()
        self._alerts, self._expected_alerts = defaultdict(list), set()
        self._durable, self._cancels_sent, self._settled = set(), set(), {}
        self._sent_at = []

    def restarted(self, journal):
        assert all(fact.at <= self.agenda.now for fact in journal), "the journal is in the future"
        self._booked, self._reversed, self._unsent, self._cancels_owed = {}, set(), {}, set()
        self._states, self._filled, self._unsent_amendments, self._replaced = {}, {}, {}, {}
        self._cancelled_in_this_run = set()
        self.interrupted()
        self._halted = self._desk_failed = self._desk_failing = self._restricted = False
        self._only_balancing.discard("the clock is wrong")
        for fact in journal:
            self._follow(fact)

    def interrupted(self):
        """A bot that is down or asleep owes no alert."""
        self._run = object()

    def check_restored(self, engine):
        assert (engine.fail_safe.mode is Mode.HALTED) == self._halted, "a restart changed the halt"

    def check_halted(self):
        assert self._halted, "the bot did not halt"

    def allow_only_balancing(self, reason, holds):
        (self._only_balancing.add if holds else self._only_balancing.discard)(reason)

    def strategy_failed(self):
        """Orders made earlier in this event are yet to be seen, so it counts from the stop."""
        self._desk_failing = True
        self.agenda.plan(0, self._count_failure)
        self.expect_alert("desk_stopped")

    def _count_failure(self):
        self._desk_failed |= self._desk_failing
        self._desk_failing = False

    def resumed(self):
        self._desk_failed = self._desk_failing = False

    def expect_alert(self, kind):
        self._expected_alerts.add(kind)

    def note(self, fact):
        """Sees each fact as the engine makes it."""
        assert abs(fact.at - self.agenda.now) <= 2 * SECOND, "the bot is not keeping time"
        if isinstance(fact, OrderChanged):
            self._note_order(fact)
        elif isinstance(fact, AmendmentChanged):
            self._note_amendment(fact)
        elif isinstance(fact, AlertRaised):
            self._alerts[fact.kind].append(fact.message)
            assert fact.kind != "mismatch" or self._has_cause(fact.message), fact.message
        elif isinstance(fact, ModeChanged):
            assert not fact.halt_reason or self._has_cause(fact.halt_reason), fact.halt_reason
            if fact.stopped_desks:
                self._count_failure()
        elif isinstance(fact, PeriodSettled):
            assert fact.period + STEP <= self.agenda.now, "a period was settled early"
            price = fact.values.get("imbalance_price")
            assert price in (None, self.prices[fact.period]), "a wrong price was settled"
            self._settled[fact.period] = fact
        self._follow(fact)

    def journalled(self, facts):
        for fact in facts:
            if isinstance(fact, OrderChanged):
                self._durable |= {fact.order.id, (fact.amending_to, fact.amendments)}

    def check_leaving(self, command):
        if isinstance(command, CancelOrder):
            self._cancels_owed.discard(command.order_id)
            self._cancels_sent.add(command.order_id)
            self._cancelled_in_this_run.add(command.order_id)
            self.agenda.plan(_STUCK_MS, self._check_cancelled, command.order_id, self._run)
        elif isinstance(command, SubmitOrder):
            order = command.order
            assert order.id in self._durable, "an order left before it was in the journal"
            assert not self._halted, "an order left while halted"
            assert order.id not in self._cancels_sent, "an order left after its own cancel"
            assert self._unsent.pop(order.id, None), "an order left after it was written off"
            self._sent_at.append((order.created_at, order.contract))
        elif isinstance(command, AmendOrder):
            order = command.order
            assert (order, command.number) in self._durable, "an amendment left unjournalled"
            assert not self._halted, "an amendment left while halted"
            assert order.id not in self._cancelled_in_this_run, "an amendment followed a cancel"
            self._sent_at.append((self._unsent_amendments.pop(order.id).at, order.contract))

    def check_cancels_left(self):
        assert not self._cancels_owed, "a cancel waited for the disk"

    def check_rest(self, engine):
        """Once the faults have stopped."""
        for period in PERIODS:
            account = engine.ledger.account(period)
            assert (account.intraday_mwh, account.cash) == self._traded(period), (
                "the ledger differs"
            )
        missing = self.exchange.standing_trades().keys() - self._told().keys()
        assert not missing, "a trade is missing"
        assert not engine.orders.open, f"orders are still open: {engine.orders.open}"
        assert not any(each.left for each in self.exchange.orders.values()), "an order was orphaned"
        if self.on_books and self._holds_too_much():
            self.exchange.seen["stuck_exposure"] += 1
            self.expect_alert("stuck_exposure")
        silent = [kind for kind in self._expected_alerts if not self._alerts[kind]]
        assert not silent, f"no alert of {sorted(silent)}"

    def check_settlement(self):
        for period, price in self.prices.items():
            energy, cash = self._traded(period)
            true = cash + (energy + Decimal(self.elsewhere_mwh)) * Decimal(price)
            assert period in self._settled, "a period was not settled"
            settled = self._settled[period]
            assert settled.pnl - settled.contracted_cash == true, (
                "the settled result is not the true one"
            )

    def _check_cancelled(self, order_id, run):
        standing = self.exchange.orders.get(order_id)
        if run is self._run and standing and standing.state == "live":
            self.exchange.seen["stuck_cancel"] += 1
            assert any(order_id in each for each in self._alerts["stuck_cancel"]), "a stuck cancel"

    def _holds_too_much(self):
        most_mwh = 0 if self._halted or self._only_balancing else self.limits.position_mw / 2
        return any(abs(low) > most_mwh + 0.5 for low, _ in self._extremes_mwh().values())

    def _has_cause(self, reason):
        """An exchange that contradicts itself is a true cause to halt."""
        seen = self.exchange.seen
        causes = {
            "a drill": True,
            "a journal write failed": seen["failed_write"],
            "but not the venue's": seen["vanished_trade"],
            "more than the venue's trades show": seen["vanished_trade"] + seen["shrunk_trade"],
            # Its account left the trade out, so the order was closed before the report came.
            **{f"trade {trade_id} of ": True for trade_id in self.exchange.vanished},
        }
        return any(happened and words in reason for words, happened in causes.items())

    def _follow(self, fact):
        if isinstance(fact, OrderChanged):
            self._states[fact.order.id], self._filled[fact.order.id] = fact.state, fact.filled_lots
        elif isinstance(fact, FillBooked):
            assert fact.fill.trade_id not in self._booked, "a fill was booked twice"
            self._booked[fact.fill.trade_id] = fact.fill
        elif isinstance(fact, FillReversed):
            self._reversed.add(fact.trade_id)
        elif isinstance(fact, ModeChanged):
            self._halted = fact.mode is Mode.HALTED
            self._restricted = fact.mode is not Mode.TRADING

    def _note_order(self, fact):
        order = fact.order
        if fact.state is OrderState.CANCELLING and self._states[order.id] is not fact.state:
            self._cancels_owed.add(order.id)
        elif fact.state in (OrderState.REJECTED, OrderState.ENDED):
            self._unsent.pop(order.id, None)
        elif fact.state is OrderState.SENT and order.id not in self._states:
            self._check_replacement(order)
            self._check_size(order)
            self._check_rate(order.contract, fact.at)
            self._check_position(order)
            self._check_price(order)
            self._unsent[order.id] = order
        elif fact.state is OrderState.WORKING and not fact.amending_to:
            standing = self.exchange.orders[order.id]
            assert (standing.order, standing.coming) == (order, []), "an order's terms are wrong"

    def _note_amendment(self, fact):
        before, wanted = fact.order, fact.wanted
        self.exchange.seen[f"{fact.state}_amendment"] += 1
        if fact.state == "refused":
            self._unsent_amendments.pop(wanted.id, None)
        elif fact.state == "replacing":
            self._replaced[wanted.contract, wanted.limit_ticks, wanted.expires_at] = wanted
        elif fact.state == "sent":
            self._check_rate(wanted.contract, fact.at)
            self._check_price(wanted)
            more = abs(wanted.lots) - abs(before.lots)
            if more > 0 or wanted.limit_ticks != before.limit_ticks:
                self._check_size(
                    replace(wanted, lots=wanted.lots - wanted.side * self._filled[wanted.id])
                )
            if more > 0:
                self._check_position(replace(wanted, lots=wanted.side * more))
            self._unsent_amendments[wanted.id] = fact

    def _check_replacement(self, order):
        if wanted := self._replaced.pop(
            (order.contract, order.limit_ticks, order.expires_at), None
        ):
            self.exchange.seen["replaced"] += 1
            old = self.exchange.orders[wanted.id]
            assert old.state == "gone", "an order and its replacement were both live"
            if not self.exchange.meddled:
                assert old.filled + abs(order.lots) <= abs(wanted.lots), "a replacement overfills"

    def _check_rate(self, contract, now):
        sent = [*self._sent_at, *((o.created_at, o.contract) for o in self._unsent.values())]
        sent += [(each.at, each.order.contract) for each in self._unsent_amendments.values()]
        recent = sum(at > now - MINUTE for at, _ in sent)
        assert recent < self.limits.orders_per_minute, "the order rate limit was broken"
        if most := self.limits.messages_per_10s:
            assert sum(at > now - 10 * SECOND for at, _ in sent) < most, "too many messages"
        if ratio := self.limits.order_to_trade_ratio:
            trades = [
                f for f in self.exchange.trades.values() if f.order_id and f.contract == contract
            ]
            orders = sum(each == contract for _, each in sent)
            assert orders < ratio * max(len(trades), 1), "too many orders for each trade"

    def _told(self):
        """The terms of each trade as the bot last heard them. None for one that is withdrawn."""
        told = dict.fromkeys(key.partition("~")[0] for key in self._reversed)
        for key, fill in self._booked.items():
            if key not in self._reversed:
                told[key.partition("~")[0]] = fill
        return told

    def _traded(self, period):
        trades = self.exchange.standing_trades().values()
        fills = [fill for fill in trades if covers(fill.contract, period)]
        energy = sum((fill.power_mw / 2 for fill in fills), Decimal(0))
        return energy, sum(-f.power_mw / 2 * f.price - _fee(f) for f in fills)

    def _open_lots(self):
        at_exchange = (
            (each.order, self._most_left(each)) for each in self.exchange.orders.values()
        )
        waiting = ((order, order.lots) for order in self._unsent.values())
        return [(order.contract, lots) for order, lots in (*at_exchange, *waiting) if lots]

    def _most_left(self, standing):
        if unsent := self._unsent_amendments.get(standing.order.id):
            return dataclasses.replace(standing, coming=[*standing.coming, unsent.wanted]).most_left
        return standing.most_left

    def _extremes_mwh(self):
        """Each period's true imbalance if all open sales fill, and if all open purchases do."""
        ours = {key: fill for key, fill in self.exchange.trades.items() if fill.order_id}
        ours = {key: fill for key, fill in ours.items() if key not in self.exchange.vanished}
        fills, left = list(filter(None, (ours | self._told()).values())), self._open_lots()
        extremes = {}
        for period in PERIODS:
            held = sum(float(fill.power_mw) / 2 for fill in fills if covers(fill.contract, period))
            held += self.elsewhere_mwh
            sizes = [lots * LOT_MWH for contract, lots in left if covers(contract, period)]
            selling, buying = sum(min(n, 0) for n in sizes), sum(max(n, 0) for n in sizes)
            extremes[period] = held + selling, held + buying
        return extremes

    def _certain_loss(self):
        """What round trips and fees have cost, if trades are paired in the kindest way."""
        loss, told = 0.0, list(filter(None, self._told().values()))
        for period in PERIODS:
            fills = sorted((f for f in told if covers(f.contract, period)), key=lambda f: f.price)
            lots = [(float(f.price), round(f.power_mw / GB.lot_mw)) for f in fills]
            bought = [price for price, count in lots for _ in range(count)]
            sold = [price for price, count in reversed(lots) for _ in range(-count)]
            loss += LOT_MWH * sum(paid - got for paid, got in zip(bought, sold, strict=False))
            loss += float(sum(map(_fee, fills)))
        return loss

    def _check_size(self, order):
        assert not self._halted, "an order was made while halted"
        assert not self._desk_failed, "a desk traded after its strategy had failed"
        assert abs(order.lots) * GB.lot_mw <= self.limits.order_mw, (
            "the order size limit was broken"
        )
        if self.on_books:
            same = (lots for contract, lots in self._open_lots() if contract == order.contract)
            assert all(lots * order.lots >= 0 for lots in same), "our orders could meet"

    def _check_position(self, order):
        before, mwh, slack = self._extremes_mwh(), order.lots * LOT_MWH, self._slack_mwh
        after, reaches = dict(before), []
        for period in order.contract.periods(STEP):
            low, high = before[period]
            after[period] = low, high = low + min(mwh, 0), high + max(mwh, 0)
            reaches.append(high if mwh > 0 else -low)
        assert max(reaches) <= self.limits.position_mw / 2 + slack, "the position limit was broken"
        if sum(reaches) / len(reaches) > slack:
            assert not self._only_balancing, f"a position was taken, though {self._only_balancing}"
            if self.limits.daily_loss:
                assert self._certain_loss() < self.limits.daily_loss + 1e-6, "the loss limit failed"
        was, now = (sum(max(map(abs, pair)) for pair in s.values()) for s in (before, after))
        if not self.exchange.meddled:
            assert now <= max(self.limits.gross_mwh, was) + 2 * slack, "the gross limit was broken"

    def _check_price(self, order):
        side = 1 if order.lots > 0 else -1
        overpaid = side * (float(order.limit_ticks * GB.tick) - FAIR_PRICE)
        if self.limits.price_collar:
            assert overpaid <= self.limits.price_collar + _WANDER, "the collar was broken"
        if self.worst_price_gap and not self._restricted:
            assert overpaid <= self.worst_price_gap + 1e-6, "the strategy's limit price was broken"


def _fee(fill):
    """In each period of its contract."""
    return fill.fee * STEP / fill.contract.duration_ms

"""The engine's parts: how they are joined, and how a restart gives them back their state."""

from collections.abc import Sequence

from counterpoise.bot.engine.actions.audit import Actions
from counterpoise.bot.engine.actions.halting import Halting
from counterpoise.bot.engine.auction_holdings import AuctionHoldings
from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.contract_swings import ContractSwings
from counterpoise.bot.engine.contracted import Contracted
from counterpoise.bot.engine.deliveries import Deliveries
from counterpoise.bot.engine.desks.base import DeskFactory
from counterpoise.bot.engine.expected_output import ExpectedOutput
from counterpoise.bot.engine.facts import (
    ActionTaken,
    AlertRaised,
    DoubtResolved,
    Fact,
    ModeChanged,
    OrderChanged,
    PlantMetered,
    QuoteRecorded,
    ScheduleSet,
    SetPointSent,
    TakeoversChanged,
    ValueSetAside,
)
from counterpoise.bot.engine.forecast_gaps import ForecastGaps
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.bot.engine.ledger import OPEN_DAYS, Ledger, ledger_since
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.missing_meters import MissingMeters
from counterpoise.bot.engine.models import FitCache, Models
from counterpoise.bot.engine.orders.amendments import Amendments
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.bot.engine.orders.reconciler import Reconciler
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.people.colleagues import Colleagues
from counterpoise.bot.engine.people.owners_word import OwnersWords
from counterpoise.bot.engine.people.takeovers import Takeovers
from counterpoise.bot.engine.plants.dispatcher import Dispatcher
from counterpoise.bot.engine.plants.fleet import Fleet
from counterpoise.bot.engine.plants.limits import SteeringLimits
from counterpoise.bot.engine.plants.supervisor import PlantSupervisor
from counterpoise.bot.engine.position_alerts import PositionAlerts
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.checks import RiskEngine
from counterpoise.bot.engine.risk.daily_loss import DailyLoss
from counterpoise.bot.engine.risk.fail_safe import (
    FailSafe,
)
from counterpoise.bot.engine.risk.kill_switch import KillSwitch
from counterpoise.bot.engine.risk.market_prices import MarketPrices
from counterpoise.bot.engine.risk.open_breaches import OpenBreaches
from counterpoise.bot.engine.risk.self_trades import SelfTrades
from counterpoise.bot.engine.risk.stale_data import StaleData
from counterpoise.bot.engine.risk.valuation import Valuer
from counterpoise.bot.engine.screening.screen import Screen, series_rules
from counterpoise.bot.engine.settler import Settler
from counterpoise.bot.engine.stuck.cancels import StuckCancels
from counterpoise.bot.engine.stuck.causes import Diagnosis
from counterpoise.bot.engine.stuck.exposures import StuckExposures
from counterpoise.market import series
from counterpoise.market.book import Books
from counterpoise.market.history import History, View
from counterpoise.market.instants import DAY, Instant


class EngineParts:
    """They are public so that dashboards can read them. Only events change them."""

    def __init__(
        self,
        mandate: Mandate,
        now: Instant,
        desks: Sequence[DeskFactory],
        fits: FitCache | None = None,
    ) -> None:
        self.mandate = mandate
        self.market = market = mandate.market
        self.now = now
        self._outbox = outbox = Outbox(now)
        self._data = data = MarketData(market, outbox)
        self.history = data.history
        self.screen = Screen(series_rules(mandate), data, outbox)
        self.models = models = Models(outbox, fits)
        self.fleet = fleet = Fleet(mandate, outbox, data)
        self._output = output = ExpectedOutput(mandate, data, models, fleet)
        self.ledger = ledger = Ledger(
            market.calendar, outbox, max(mandate.start, ledger_since(now))
        )
        self.orders = orders = OrderManager(mandate, ledger, outbox, self._mismatch)
        self._amendments = Amendments(orders, outbox)
        self.venues = Reconciler(mandate, orders, outbox, self._mismatch)
        self._contracted = contracted = Contracted(mandate, data, ledger, orders)
        self.takeovers = takeovers = Takeovers(outbox, market.calendar.period_ms)
        self.fail_safe = fail_safe = FailSafe(outbox, self._request_reviews)
        self._holdings = holdings = AuctionHoldings(mandate, ledger, fail_safe)
        self.positions = positions = Positions(
            mandate, output, contracted, ledger, orders, takeovers, holdings
        )
        self._position_alerts = PositionAlerts(mandate, outbox, positions, contracted)
        self._missing_meters = MissingMeters(mandate, data, ledger, outbox)
        self._forecast_gaps = ForecastGaps(mandate, data, outbox)
        self._contract_swings = ContractSwings(mandate, data, outbox)
        self._settler = Settler(mandate, ledger, orders, contracted, Deliveries(mandate, fleet))

        self._prices = prices = MarketPrices(market, data, ledger, outbox)
        self._follows_books = bool(mandate.limits.price_collar or mandate.limits.daily_loss)
        self._self_trades = SelfTrades(orders, self._books)
        self.risk = risk = RiskEngine(
            mandate, data, prices, positions, orders, self.venues, fail_safe, self._self_trades
        )
        valuer = Valuer(mandate, ledger, positions, prices)
        self.daily_loss = DailyLoss(mandate, ledger, valuer, fail_safe)
        self._stale_data = StaleData(mandate, self.screen.rules, data, fail_safe, outbox)
        self.kill_switch = KillSwitch(mandate, fail_safe, orders, positions, ledger, outbox)

        self.supervisor = supervisor = PlantSupervisor(
            fleet, fail_safe, takeovers, outbox, self._request_reviews
        )
        plants = SteeringLimits(mandate, data, fleet, supervisor, output, positions, fail_safe)
        dispatcher = Dispatcher(market.calendar, outbox, fleet, plants, self._request_reviews)

        context = DeskContext(
            mandate,
            outbox,
            data,
            models,
            output,
            positions,
            orders,
            risk,
            fail_safe,
            plants,
            self._books,
        )
        self._gateway = gateway = Gateway(
            outbox,
            data,
            orders,
            self._amendments,
            risk,
            self.kill_switch,
            contracted,
            dispatcher,
            holdings,
        )
        self.desks = [build(context, gateway) for build in desks]
        for spec in (spec for desk in self.desks for spec in desk.models()):
            models.register(spec)
        self._book_desks = [desk for desk in self.desks if desk.books is not None]
        diagnosis = Diagnosis(mandate, orders, self.venues, risk, fail_safe, positions)
        self.stuck_exposures = StuckExposures(mandate, outbox, self.desks, positions, diagnosis)
        self.stuck_cancels = StuckCancels(mandate, outbox, orders, self.venues)
        self._last_active: Instant | None = None

        self.actions = actions = Actions(outbox, self._request_reviews)
        Halting(fail_safe, outbox, self.kill_switch.withdraw).serve(actions)
        OwnersWords(mandate, data).serve(actions)
        breaches = OpenBreaches(mandate, orders, positions, risk)
        self._colleagues = Colleagues(
            context,
            self.desks,
            ledger,
            orders,
            positions,
            prices,
            breaches,
            diagnosis,
            outbox,
            actions,
        )

    @property
    def view(self) -> View:
        return self._data.view

    @property
    def received(self) -> History:
        """Every value as it came. `history` has only those that passed screening."""
        return self._data.received

    @property
    def history_ms(self) -> int:
        """How far back the engine reads."""
        read = (desk.history_days for desk in self.desks)
        return (max(self.models.history_days, OPEN_DAYS, *read) + 2) * DAY

    def load_history(self, history: History) -> None:
        """Take what was known before the start, ahead of any restored fact."""
        self.screen.load(history)
        self.history = self._data.history

    def restore(self, fact: Fact) -> None:
        """Take back a journalled fact, in the journal's order and before `Started`."""
        self._last_active = max(fact.at, self._last_active or 0)
        match fact:
            case OrderChanged():
                self.orders.restore(fact)
            case ModeChanged():
                self.fail_safe.restore(fact)
                self.daily_loss.restore(fact)
            case ActionTaken():
                self.actions.restore(fact)
            case TakeoversChanged():
                self.takeovers.restore(fact)
            case AlertRaised():
                self.kill_switch.restore(fact)
            case QuoteRecorded():
                quote = series.INTRADAY_QUOTE, fact.period
                if self.history.view(fact.at).value(*quote) != fact.price:
                    self._data.add_own(*quote, fact.price, fact.at)
            case ValueSetAside() | DoubtResolved():
                self.screen.restore(fact)
            case SetPointSent() | PlantMetered() | ScheduleSet():
                self.fleet.restore(fact)
            case _:
                self.ledger.apply(fact)
        self._contracted.note(fact)
        self._holdings.note(fact)
        for desk in self.desks:
            desk.restore(fact)

    def _request_reviews(self) -> None:
        for desk in self.desks:
            if contracts := desk.open_contracts():
                desk.reviews.request(contracts, self.now)

    def _books(self) -> Books | None:
        return self._book_desks[0].books if self._book_desks else None

    def _mismatch(self, detail: str) -> None:
        self.kill_switch.mismatch(detail)

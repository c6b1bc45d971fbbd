"""Other traders, who quote around a wandering price and now and then cross the spread."""

import asyncio
import random

from tests.exchange.matching import OUTSIDER

_LEVELS = 4


class Crowd:
    def __init__(self, market, area, *, seed=0, price=8000):
        self._market = market
        self._area = area
        self._random = random.Random(seed)
        self._first_price = price
        self._mids = {}

    async def run(self, steps_per_s=20):
        while True:
            self.step()
            await asyncio.sleep(1 / steps_per_s)

    def step(self):
        contracts = self._market.open_contracts(self._area)
        for contract in contracts:
            if contract.id not in self._mids:
                self._quote(contract)
        self._mids = {contract.id: self._mids[contract.id] for contract in contracts}
        # Most of the activity is in the contracts that close soonest.
        contract = contracts[int(self._random.random() ** 2 * len(contracts))]
        if self._random.random() < 0.3:
            side, sign = self._random.choice([("BUY", 1), ("SELL", -1)])
            price = self._mids[contract.id] + sign * 100
            size = self._random.randint(1, 15) * 100
            self._market.place(contract, side, price, size, time_in_force="IOC")
        self._quote(contract)

    def _quote(self, contract):
        mid = self._mids.get(contract.id, self._first_price)
        mid += round(self._random.gauss(0.01 * (self._first_price - mid), 10))
        self._mids[contract.id] = mid
        for side, sign in (("BUY", -1), ("SELL", 1)):
            theirs = [o for o in contract.book if (o.portfolio, o.side) == (OUTSIDER, side)]
            if len(theirs) >= _LEVELS:
                self._market.close(theirs.pop(0))
            for _ in range(_LEVELS - len(theirs)):
                price = mid + sign * self._random.randint(30, 200)
                self._market.place(contract, side, price, self._random.randint(3, 40) * 100)

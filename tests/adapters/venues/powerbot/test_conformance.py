"""The conformance suite, under both answers to each question that the specification leaves open."""

import pytest

from counterpoise import conformance
from tests.adapters.venues.conformance_rigs import NordPoolRig
from tests.adapters.venues.powerbot.rig import connected
from tests.exchange.powerbot.gateway import Gateway
from tests.exchange.powerbot.switches import Quirks

pytestmark = pytest.mark.slow


class PowerBotRig(NordPoolRig):
    quirks = Quirks()
    connect = staticmethod(connected)

    async def open(self):
        self.exchange = await self.outside.enter_async_context(Gateway(self.quirks))


class AwkwardRig(PowerBotRig):
    quirks = Quirks(
        order_ids="old_link_first",
        deleted_quantity="zero",
        refusals="status",
        answers="empty",
        destinations="templates",
        sequence_header="seqNo",
        trade_before_report=True,
        own_orders_marked=False,
        page_rows=1,
    )


class TestPowerBot(conformance.AmendingVenueConformance):
    rig = PowerBotRig


class TestAwkwardPowerBot(conformance.AmendingVenueConformance):
    rig = AwkwardRig

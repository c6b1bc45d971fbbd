"""What the engine relies on, in every venue. The live ones talk to our own simulators."""

import pytest

from counterpoise import conformance
from tests.adapters.venues import conformance_rigs as rigs

pytestmark = pytest.mark.slow


class TestPaperIndex(conformance.VenueConformance):
    rig = rigs.PaperIndexRig


class TestPaperBook(conformance.AmendingVenueConformance):
    rig = rigs.PaperBookRig


class TestPaperAuction(conformance.VenueConformance):
    rig = rigs.PaperAuctionRig


class TestNordPool(conformance.AmendingVenueConformance):
    rig = rigs.NordPoolRig


class TestNordPoolAuction(conformance.VenueConformance):
    rig = rigs.NordPoolAuctionRig


class TestOfferFile(conformance.VenueConformance):
    rig = rigs.OfferFileRig

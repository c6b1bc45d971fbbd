import pytest

from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.venues.nordpool.settings import NordPoolSettings
from counterpoise.adapters.venues.offer_file import OfferFile
from counterpoise.adapters.venues.registry import (
    intraday_choices,
    intraday_section,
    intraday_venue,
)
from counterpoise.market.errors import InputError
from counterpoise.market.settings import Settings

EXCHANGE = NordPoolSettings("trader", Secret(env="PASSWORD"), Secret(env="SECRET"))


class TwoExchanges(Settings, frozen=True):
    cautions: tuple[str, ...] = ()
    auction: OfferFile | None = None
    first: NordPoolSettings | None = None
    second: NordPoolSettings | None = None


def test_a_field_in_the_config_is_all_that_registers_an_intraday_exchange():
    config = TwoExchanges(auction=OfferFile("offers"), second=EXCHANGE)
    assert (intraday_section(config), intraday_venue(config)) == ("second", EXCHANGE)
    assert intraday_choices(config) == "[first] or [second]"
    assert intraday_venue(TwoExchanges()) is None


def test_a_config_with_two_intraday_exchanges_is_refused():
    with pytest.raises(InputError, match=r"has \[first\] and \[second\]. Keep one"):
        intraday_venue(TwoExchanges(first=EXCHANGE, second=EXCHANGE))

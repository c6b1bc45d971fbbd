import msgspec
import pytest

from counterpoise.adapters.venues.powerbot.settings import PowerBotSettings
from counterpoise.market.errors import InputError
from counterpoise.market.markets import find_market

SOUND = {"url": "https://gateway.invalid/ours/", "api_key": {"env": "KEY"}}


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"api_key": {"env": "KEY"}}, "missing required field `url`"),
        (SOUND | {"url": "http://gateway.invalid"}, "use https"),
        (SOUND | {"url": "https://gateway.invalid/epex/v2/api"}, "must stop before"),
        (
            SOUND | {"websocket_url": "wss://gateway.invalid/x?api_key=1"},
            "no user, password, query",
        ),
        (SOUND | {"portfolio": "../TP1"}, "must be its id"),
        (SOUND | {"exchange_id": "EPEX SPOT"}, "lower case"),
    ],
)
def test_an_address_is_needed_and_an_unsafe_one_is_refused(values, said):
    with pytest.raises(msgspec.ValidationError, match=said):
        msgspec.convert(values, PowerBotSettings)


def test_the_other_addresses_follow_from_it_and_an_unknown_area_is_asked_for():
    settings = msgspec.convert(SOUND, PowerBotSettings)
    assert settings.socket_url == "wss://gateway.invalid/ours/epex/v2/subscription"
    with pytest.raises(InputError, match="needs area"):
        settings.area_in(find_market("jp"))

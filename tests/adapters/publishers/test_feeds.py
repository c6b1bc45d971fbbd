"""What is particular to each service."""

import msgspec
import pytest

from counterpoise.adapters.publishers.feeds import FeedSettings, build_feeds, usual_feeds
from counterpoise.market.errors import InputError
from counterpoise.market.markets import find_market
from tests.adapters.polling.servers import Clock

GB, NL, BE = map(find_market, ("gb", "nl", "be"))


def built(market, **tables):
    settings = msgspec.convert(tables, FeedSettings)
    return build_feeds(settings, market, Clock("2025-06-10T00:00Z"), None, None, live=False)


def test_entsoe_leaves_to_the_operator_what_the_operator_gives():
    url = {"url": "http://127.0.0.1:1"}
    feeds = built(NL, tennet=url | {"skip": ["volumes"]}, entsoe=url)
    names = {poller.source.name for feed in feeds for poller in feed.pollers}
    assert {"tennet.prices", "entsoe.volumes"} <= names
    assert not {"entsoe.prices", "tennet.volumes"} & names


@pytest.mark.parametrize(
    ("feed", "table", "message"),
    [
        ("elexon", {}, "serves gb, not nl"),
        ("tennet", {"skip": ["price"]}, "Choose from: balance_delta, prices"),
        ("tennet", {"key": {"env": "POISE_UNSET"}}, "POISE_UNSET, which is empty"),
    ],
)
def test_a_feed_that_cannot_work_is_refused_at_the_start(feed, table, message):
    with pytest.raises(InputError, match=message):
        built(NL, **{feed: table | {"url": "http://127.0.0.1:1"}})


def test_an_unofficial_feed_is_used_only_when_a_config_names_it():
    assert "elexon" in usual_feeds(GB)
    assert "n2ex" not in usual_feeds(GB)

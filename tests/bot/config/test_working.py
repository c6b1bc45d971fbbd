import pytest

from counterpoise.bot.config.changes import as_recorded, from_recorded, needing_restart
from counterpoise.market.errors import InputError
from tests.simulated import config

BOOK, WORKING = 'intraday.kind="book"', "intraday.working.show_mw=2"


@pytest.mark.parametrize("kind", ["index", "trades"])
def test_only_a_book_can_be_worked(kind):
    with pytest.raises(InputError, match='needs kind = "book"'):
        config(f'intraday.kind="{kind}"', WORKING)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("intraday.rest_seconds=30", "remove rest_seconds or working"),
        ("intraday.working.urgency=3", "Did you mean 'urgency_minutes'"),
        ("intraday.working.show_mw=0", "intraday.working.show_mw"),
        ("intraday.working.urgency_minutes=nan", "urgency_minutes"),
    ],
)
def test_a_wrong_key_is_named(override, message):
    with pytest.raises(InputError, match=message):
        config(BOOK, WORKING, override)


def test_its_keys_can_be_reloaded_but_turning_it_on_or_off_takes_a_restart():
    crossing, working = config(BOOK), config(BOOK, WORKING)
    assert not needing_restart(working, config(BOOK, "intraday.working.follow_seconds=9"))
    assert needing_restart(crossing, working)
    assert needing_restart(working, crossing)
    assert from_recorded(as_recorded(working)) == working

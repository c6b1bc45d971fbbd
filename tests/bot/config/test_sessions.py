import tomllib
from datetime import date

import pytest

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.changes import as_recorded, from_recorded, needing_restart
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.market.errors import InputError
from counterpoise.market.instants import to_iso

DAY = date(2025, 1, 15)


def config(text="", *overrides, code="be"):
    return parse_config(tomllib.loads(f'[market]\ncode = "{code}"\n[auctions]\n{text}'), overrides)


def session(text, name="ida1"):
    return f"[market.sessions.{name}]\n{text}\n"


def test_a_changed_deadline_moves_the_results_and_the_order_of_sessions():
    changed = config(session("deadline = 22:30:00\nfirst_day = 2025-01-01"))
    spec = spec_for_days(changed, DAY, DAY)
    assert spec.mandate().segments == ("ida2", "ida1", "ida3")
    assert to_iso(spec.market.sessions[2].results_at(DAY)) == "2025-01-14T21:50:00Z"
    assert from_recorded(as_recorded(changed)) == changed


@pytest.mark.parametrize(
    ("text", "code", "said"),
    [
        ("", "gb", "no intraday auction is built in"),
        ('sessions = ["ida4"]', "be", "choose from ida1, ida2, ida3"),
        ("volume_share = 0.3", "be", "0.25"),
        ("max_price = 1e5", "be", "auctions.max_price"),
        (session("days_before = 1"), "gb", "give its deadline"),
        (session("deadline = 15:00:00", "evening"), "be", "use ida1 to ida6"),
        (session("deadline = 11:00:00"), "be", "after the day-ahead results"),
        (session("days_before = 0"), "be", "before delivery"),
        (session("delivery_from = 12:05:00"), "be", "the start of a product"),
        (session('price_series = "imbalance_price"'), "be", "is another series"),
        (session('volume_series = "cleared_mw"'), "be", "must end in _mwh"),
    ],
)
def test_a_session_that_could_not_be_traded_is_refused(text, code, said):
    with pytest.raises(InputError, match=said):
        config(text, code=code)


def test_results_cannot_be_shown_early_without_optimistic():
    with pytest.raises(InputError, match="ida1_price before publication"):
        spec_for_days(config('[market.lags]\nida1_price = "D-1 14:00"'), DAY, DAY)


def test_limit_prices_reload_but_the_sessions_take_a_restart():
    assert needing_restart(config(), config("min_price = 0")) == []
    assert needing_restart(config(), config('sessions = ["ida1"]')) == ["auctions.sessions"]


def test_nord_pool_refuses_an_intraday_auction_before_anything_is_opened(tmp_path):
    names = "".join(f'{key} = "x"\n' for key in ("username", "portfolio", "area", "auction"))
    secrets = "".join(f'{key} = {{ env = "UNSET" }}\n' for key in ("password", "client_secret"))
    live = config(f'[auctions.venue]\nkind = "nordpool"\n{names}{secrets}')
    with pytest.raises(InputError, match="only in the day-ahead auction, not in ida1"):
        live.auctions.live_venues(live.market.published(), int, tmp_path)

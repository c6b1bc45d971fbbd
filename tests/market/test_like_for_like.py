import numpy as np
import pytest

from counterpoise.market.like_for_like import unlike_ratio

FORECAST = np.array([0, 1000, 3585, np.nan])


@pytest.mark.parametrize("share, found", [(0.1, 0.1), (0.7, None), (1.3, None), (1000, 1000)])
def test_only_an_outturn_far_from_its_forecast_is_unlike_it(share, found):
    assert unlike_ratio(np.nan_to_num(FORECAST, nan=9e9) * share, FORECAST) == pytest.approx(found)


def test_nothing_is_concluded_from_no_values():
    assert unlike_ratio(np.full(4, np.nan), FORECAST) is None

import pytest

from counterpoise.adapters.publishers.elexon.feed import SOLAR_CAUTION
from counterpoise.adapters.synthetic.market import LABEL
from counterpoise.bot.config.data_labels import DataLabels, LabelKind


@pytest.mark.parametrize("text", [LABEL, "Simulated by hand"])
def test_any_label_that_says_simulated_marks_the_data(text):
    assert DataLabels(["A proxy.", text]).simulated


def test_other_labels_leave_the_data_real():
    assert not DataLabels(["A proxy.", SOLAR_CAUTION]).simulated


def test_leaving_out_one_kind_keeps_the_rest_in_order():
    labels = DataLabels(["A proxy.", SOLAR_CAUTION, LABEL])
    assert labels.texts() == ["A proxy.", SOLAR_CAUTION, LABEL]
    assert labels.texts(without=LabelKind.LATE_SOLAR) == ["A proxy.", LABEL]

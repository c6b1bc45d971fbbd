from tests import surface


def test_no_command_flag_config_key_or_stored_shape_is_withdrawn():
    assert not surface.listed() - surface.current(), "keep these working, or migrate them"


def test_all_that_is_offered_is_listed():
    assert not surface.current() - surface.listed(), "run: python -m tests.surface"

from importlib.metadata import version


def test_the_version_is_shown(poise):
    assert poise("--version").stdout == f"counterpoise {version('counterpoise')}\n"

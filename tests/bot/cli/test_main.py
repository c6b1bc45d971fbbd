from importlib.metadata import version

from typer.main import get_command
from typer.testing import CliRunner

from counterpoise.bot.cli.main import build_app


def test_the_version_is_shown(poise):
    assert poise("--version").stdout == f"counterpoise {version('counterpoise')}\n"


def test_help_says_where_to_begin_and_lists_every_command_in_full_under_a_task():
    app = build_app()
    shown = CliRunner().invoke(app, ["--help"]).output
    assert shown.index("poise demo --serve") < shown.index("Start:") < shown.index("Run a bot:")
    assert all(f"\n  {name} " in shown for name in get_command(app).commands)
    assert "Other:" not in shown
    for text in (shown, CliRunner().invoke(app, ["study", "--help"]).output):
        assert "..." not in text.partition("Options:")[2]

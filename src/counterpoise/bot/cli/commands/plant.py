"""`poise plant`: simulated plant on an MQTT broker, for a rehearsal of live steering."""

import typer

from counterpoise.bot.cli import options


def register(app: typer.Typer) -> None:
    app.command()(plant)


def plant(config: options.ConfigFile, overrides: options.Overrides = None) -> None:
    """Simulate the config's plant on its MQTT broker, to rehearse live steering."""
    from counterpoise.bot.cli.handlers.plant import simulate_plant
    from counterpoise.bot.config import load_config

    simulate_plant(load_config(config, overrides or ()))

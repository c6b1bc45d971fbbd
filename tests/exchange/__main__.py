"""`python -m tests.exchange`: a simulated exchange to rehearse against."""

import argparse
import asyncio
import shlex
from contextlib import suppress
from dataclasses import fields

from tests.exchange import switches
from tests.exchange.crowd import Crowd
from tests.exchange.matching import AREAS
from tests.exchange.server import Exchange


def main(module, subject, switches, serve):
    parser = argparse.ArgumentParser(
        prog=f"python -m {module}",
        description=f"A simulator of {subject}, with invented prices.",
    )
    parser.add_argument("--port", type=int, default=8765, help="on 127.0.0.1; 0 picks a free one")
    parser.add_argument("--seed", type=int, default=0)
    for kind, title in (
        (switches.Quirks, "undocumented behaviour"),
        (switches.Faults, "faults, as chances"),
    ):
        group = parser.add_argument_group(title)
        for field in fields(kind):
            flag, options = f"--{field.name.replace('_', '-')}", {"default": field.default}
            if field.type is bool:
                options["action"] = argparse.BooleanOptionalAction
            else:
                options |= {"type": field.type, "choices": switches.CHOICES.get(field.name)}
            group.add_argument(flag, help="default: %(default)s", **options)
    given = vars(parser.parse_args())
    quirks, faults = (
        kind(**{field.name: given[field.name] for field in fields(kind)})
        for kind in (switches.Quirks, switches.Faults)
    )
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(serve(quirks, faults, given["seed"], given["port"]))
    except (OSError, OverflowError) as error:
        parser.exit(1, f"error: cannot listen on port {given['port']}: {error}\n")


async def serve(quirks, faults, seed, port):
    async with Exchange(
        quirks, faults, seed=seed, port=port, hours_ahead=6, steady_minutes=0
    ) as exchange:
        print("# A simulated exchange with invented prices. In the bot's shell:")
        for name, value in exchange.environment().items():
            print(f"#   export {name}={shlex.quote(value)}")
        print(exchange.toml(), flush=True)
        crowds = [Crowd(exchange.market, area, seed=seed + area.id) for area in AREAS]
        await asyncio.gather(*(crowd.run() for crowd in crowds))


if __name__ == "__main__":
    main("tests.exchange", "Nord Pool's intraday exchange", switches, serve)

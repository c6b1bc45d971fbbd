"""`poise run` as a process that serves on loopback."""

import re
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen
from urllib.request import ProxyHandler, build_opener

from tests import simulated
from tests.conftest import POISE
from tests.deploy.servers import running, wait_for


@dataclass
class Bot:
    process: Popen
    url: str
    state: Path
    log: Path

    @property
    def token(self):
        return (self.state / "web-token").read_text().strip()


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=60) as reply:
        return reply.read()


@contextmanager
def serving(folder, config, *flags, port=0, **options):
    """Its store is `store` in the folder. Yields once it is ready."""
    (folder / "bot.toml").write_text(config)
    state, log = folder / "state", folder / "log"
    command = [POISE, "run", folder / "bot.toml", "--store", folder / "store", "--state", state]
    with running([*command, "--listen", f"127.0.0.1:{port}", *flags], log, **options) as process:

        def ready():
            assert process.poll() is None, log.read_text()
            found = re.search(r"http://127\.0\.0\.1:\d+", log.read_text())
            return found and get(f"{found[0]}/readyz") and found[0]

        yield Bot(process, wait_for(ready), state, log)


def replaying(folder, *flags, speed, config=simulated.CONFIG, **options):
    if not (folder / "store").exists():
        simulated.write_store(folder / "store")
    days = "--replay", "2024-02-01", "2024-04-09", "--speed", speed
    return serving(folder, config, *days, *flags, **options)

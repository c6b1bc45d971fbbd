import os
import subprocess
import sys

DAYS = {"first": "2024-03-31", "last": "2024-03-31"}
"""The day of the spring clock change."""
PLAIN = {"market": {"code": "gb"}, "strategy": {"name": "follow_sign"}}
PLAIN_TOML = 'market.code = "gb"\nstrategy.name = "follow_sign"\n'


def python(*arguments, **options):
    """What a Python of its own prints, without the one BLAS thread that tests are given."""
    env = {key: value for key, value in os.environ.items() if not key.endswith("_NUM_THREADS")}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=env, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout

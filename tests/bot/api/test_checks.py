import json

import pytest

from tests.bot.api.rig import python

CELL = """
import json, sys
import counterpoise
from counterpoise.plugins import Strategy, Target

class Honest(Strategy):
    def decide(self, situation):
        return Target(1 - situation.imbalance_mwh, "always")

class Reader(Strategy):
    def decide(self, situation):
        with open("size.txt") as file:
            return Target(float(file.read()) - situation.imbalance_mwh, "as told")

def failures(strategy, **options):
    config = dict(market=dict(code="gb"), strategy=strategy)
    result = counterpoise.check(config, sys.argv[1], first="2024-04-09", **options)
    assert "It cannot see" in result._repr_html_() and "2024-04-09 to 2024-04-10" in str(result)
    return bool(result), result.findings.query("outcome == 'FAILED'")["name"].tolist()

print(json.dumps([failures(Honest), failures(Reader), failures(Reader, allow_files="size.txt")]))
"""


@pytest.mark.slow
def test_a_class_of_a_notebook_is_caught_reading_a_file_unless_that_is_allowed(folder, tmp_path):
    (tmp_path / "size.txt").write_text("2")
    found = json.loads(python("-c", CELL, folder, cwd=tmp_path))
    assert found == [[True, []], [False, ["outside data"]], [True, []]]

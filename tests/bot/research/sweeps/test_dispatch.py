from counterpoise.bot.research.sweeps.dispatch import CellQueue
from tests.bot.research.sweeps.rig import LAGS


def test_workers_keep_to_a_family_and_then_help_each_other(rig):
    cells, _ = rig.cells("limits.position_mw=1,2,3", LAGS)
    queue = CellQueue(cells)
    taken = [queue.take(worker) for worker in "abaaab"]
    short, long = (cell.family for cell in cells[:2])
    assert [cell.family for cell in taken] == [short, long, short, short, long, long]
    assert len({cell.key for cell in taken}) == 6
    assert not queue

import pytest

from counterpoise.bot.engine.facts import Mode, ModeChanged
from counterpoise.bot.reports.answer import Answer
from counterpoise.bot.reports.run_answer import run_answer
from counterpoise.bot.reports.summary import summarise
from counterpoise.bot.reports.terms import TermFinder
from counterpoise.market.evidence import Evidence
from counterpoise.market.instants import HOUR
from tests.bot.reports.runs import decided, desk_results, empty_results, run_of


def test_an_answer_cannot_lack_a_part():
    with pytest.raises(ValueError, match="interval"):
        Answer("Does it?", "Yes", "", Evidence.TRADED)


@pytest.mark.parametrize(
    ("results", "opening"),
    [
        (lambda: desk_results(12), "Yes: it made GBP"),
        (lambda: desk_results(12, size=-5), "No: it lost GBP"),
        (lambda: desk_results(3), "Too few days to tell: it made"),
        (lambda: empty_results(1), "No period has been settled"),
    ],
)
def test_a_desks_answer_follows_its_interval(results, opening):
    assert run_answer(summarise(run_of(results()))).sentence.startswith(opening)


def test_time_spent_reduce_only_or_halted_draws_a_caution():
    results = desk_results(2)
    assert not any("The bot was" in text for text in summarise(run_of(results))["cautions"])
    start = results.periods[0].start
    for row in results.periods[:55]:
        results.add(decided(row.start, Mode.REDUCE_ONLY))
    results.add(ModeChanged(start - HOUR, mode=Mode.HALTED, halt_reason=None, reduce_only={}))
    results.add(ModeChanged(start + HOUR // 4, mode=Mode.TRADING, halt_reason=None, reduce_only={}))
    cautions = " ".join(summarise(run_of(results))["cautions"])
    assert "reduce-only at the last decision of 55 of 96 periods" in cautions
    assert "halted for 15 minutes," in cautions


def test_a_technical_term_is_explained_again_further_down_and_an_everyday_one_once():
    finder = TermFinder()

    def explained():
        return [term.name for term in finder.new_in(["Day-ahead", "HAC t", "It isn't"])]

    assert (explained(), explained()) == (["Day-ahead", "t", "HAC"], [])
    finder.start_section()
    assert explained() == []
    finder.start_section()
    assert explained() == ["t", "HAC"]

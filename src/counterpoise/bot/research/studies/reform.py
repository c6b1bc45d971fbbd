"""The reform study's page."""

import numpy as np

from counterpoise.bot.reports.answer import Answer, StudyBasis
from counterpoise.bot.reports.page import Block, Chart, Page, Section, line, local_times
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
from counterpoise.bot.research.studies.data import StudyData
from counterpoise.bot.research.studies.estimates import interval_of, intervals, starred
from counterpoise.market.instants import DAY
from counterpoise.strategies.studies.reform import ReformRegression, ReformStudy, groups
from counterpoise.strategies.studies.regression import SIGNIFICANCE, Estimate
from counterpoise.strategies.studies.sample import Sample, complete

_EFFECT_COLUMNS = (
    ReportColumn("Effect", ",.3f"),
    ReportColumn("HAC error"),
    ReportColumn("t"),
    ReportColumn("p", ".3f"),
    ReportColumn("95% from", ",.1f"),
    ReportColumn("to", ",.1f"),
)
_MODEL_NAMES = {
    "pooled": "Pooled, with covariates",
    "gls": "AR(1) GLS",
    "moving_average": "Moving-average covariates",
    "log": "Log covariates",
    "real_time": "Real-time covariates",
}
_TEST_NAMES = {"wooldridge": "Wooldridge: serial correlation", "wald": "Wald: unequal variance"}


def reform_cautions(study: ReformStudy) -> list[str]:
    """Signs in the data that the estimate is not the reform's effect."""
    cautions = []
    if abs(study.demand_error.change) > abs(study.imbalance.change):
        cautions.append(
            "The control moved more than the imbalance did, so the estimate mostly describes the "
            "demand forecast."
        )
    false_alarms = sum(placebo.effect.p < SIGNIFICANCE for placebo in study.placebos)
    if false_alarms > 1:
        cautions.append(
            f"{false_alarms} of {len(study.placebos)} placebo days also show an effect: the two "
            "series may drift apart without any reform."
        )
    return cautions


def reform_page(study: ReformStudy, data: StudyData) -> Page:
    effect = study.models["plain"].effect
    findings: list[Block] = [
        f"From {study.reform}, the {study.outcome} system imbalance changed by "
        f"{number(effect.value, ',.3f')} MWh a period against the {study.outcome} error of the "
        f"demand forecast, over {study.periods:,} complete periods. That is the reform's effect "
        "only if the two would otherwise have moved together. The demand forecast's error is the "
        "control: a series that the reform should not have touched. Absolute means the size, "
        "whether long or short; signed counts a short system as positive.",
        _means(study),
        ReportTable(
            ["", *_EFFECT_COLUMNS, ReportColumn("Periods", ",.0f")],
            [[name, *_cells(m.effect), m.periods] for name, m in _models(study).items()],
            "Difference in differences, MWh a period",
            f"Newey-West errors along time, with up to {study.hac_lags} lags. Both series share "
            "the covariates, so least-squares models differ only through the periods they keep.",
        ),
        ReportTable(
            ["Day", *_EFFECT_COLUMNS],
            [[str(placebo.day), *_cells(placebo.effect)] for placebo in study.placebos],
            "Placebo days",
            "Each uses only its own side of the reform, and needs a week before and after it.",
        ),
        ReportTable(
            ["", ReportColumn("t"), ReportColumn("p", ".3f")],
            [[_TEST_NAMES[name], test.t, test.p] for name, test in study.residual_tests.items()],
            "Residuals",
        ),
    ]
    sections = [
        Section("Findings", findings),
        Section("Charts", [_weekly(study, data.sample), *_intervals(study)]),
        Section("Other coefficients", [_coefficients(study)]),
    ]
    answer = _answer(study, data)
    return Page("study reform", "What a reform did", answer, sections, data.subtitle, data.cautions)


def _answer(study: ReformStudy, data: StudyData) -> Answer:
    effect = study.models["plain"].effect
    said = "It moved" if effect.p < SIGNIFICANCE else "Not clearly"
    if effect.p < SIGNIFICANCE and reform_cautions(study):
        said = "It cannot be put down to the reform, for the reasons in the cautions"
    return Answer(
        f"Did the reform of {study.reform} move the system's imbalance?",
        f"{said}: the {study.outcome} imbalance changed by "
        f"{number(effect.value, '+,.1f')} MWh a period against the demand forecast's error",
        interval_of(effect, ",.1f"),
        StudyBasis.OBSERVED,
        data.simulated,
    )


def _models(study: ReformStudy) -> dict[str, ReformRegression]:
    models = {**study.models, **study.robustness}
    return {_MODEL_NAMES.get(name, in_words(name)): model for name, model in models.items()}


def _cells(effect: Estimate) -> list[TableCell]:
    return [effect.value, effect.standard_error, effect.t, effect.p, effect.low, effect.high]


def _means(study: ReformStudy) -> ReportTable:
    rows = {"System imbalance": study.imbalance, "Demand error (control)": study.demand_error}
    return ReportTable(
        ["", ReportColumn("Before"), ReportColumn("After"), ReportColumn("Change")],
        [[name, row.before, row.after, row.change] for name, row in rows.items()],
        "Means, MWh a period",
    )


def _coefficients(study: ReformStudy) -> ReportTable:
    models = _models(study)
    names = dict.fromkeys(name for model in models.values() for name in model.coefficients)
    return ReportTable(
        ["", *map(ReportColumn, models)],
        [[in_words(n), *(starred(m.coefficients.get(n)) for m in models.values())] for n in names],
        note="Treated is how far the imbalance lay above the control, and After is the change that "
        "both shared. Errors in brackets. Stars: p below 10%, 5% and 1%. A dash is a regressor "
        "that the model lacks, or that its fixed and calendar effects absorb.",
    )


def _weekly(study: ReformStudy, sample: Sample) -> Chart:
    calendar, columns = sample.market.calendar, groups(sample, study.outcome)
    rows, reform, week = sample.studied & complete(*columns), calendar.at(study.reform), 7 * DAY
    weeks, places = np.unique((sample.starts[rows] - reform) // week, return_inverse=True)
    times = local_times(calendar, reform + weeks * week + week // 2)
    traces = [
        line(name, times, np.bincount(places, column[rows]) / np.bincount(places))
        for name, column in zip(("System imbalance", "Demand error"), columns, strict=True)
    ]
    layout = {"rules": [study.reform]}
    return Chart("Weekly means", traces, "", "MWh a period", "The dots mark the reform.", layout)


def _intervals(study: ReformStudy) -> list[Chart]:
    models, note = _models(study), "With 95% intervals."
    by_model = [intervals("Effect", list(models), [model.effect for model in models.values()])]
    by_day = [
        intervals("Placebo", [p.day for p in study.placebos], [p.effect for p in study.placebos]),
        intervals("Reform", [study.reform], [study.models["plain"].effect]),
    ]
    layout = {"yaxis": {"rangemode": "tozero"}}
    return [
        Chart("The reform beside placebo days", by_day, "", "MWh a period", note, layout, True),
        Chart("The estimate by model", by_model, "", "MWh a period", note, layout, True),
    ]

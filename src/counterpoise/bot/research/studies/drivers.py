"""The drivers study's page."""

from collections.abc import Mapping

from counterpoise.bot.reports.answer import Answer, StudyBasis
from counterpoise.bot.reports.page import Block, Chart, Page, Section
from counterpoise.bot.reports.summary_text import in_words
from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell, number
from counterpoise.bot.research.studies.data import StudyData
from counterpoise.bot.research.studies.estimates import interval_of, intervals, starred
from counterpoise.strategies.studies.diagnostics import HypothesisTest
from counterpoise.strategies.studies.drivers import DriversRegression, DriversStudy
from counterpoise.strategies.studies.regression import SIGNIFICANCE

_TEST_NAMES = {
    "ljung_box": "Ljung-Box",
    "bartlett": "Bartlett's periodogram",
    "breusch_godfrey": "Breusch-Godfrey",
    "breusch_pagan": "Breusch-Pagan",
}
_P = ReportColumn("p", ".3f")


def drivers_page(study: DriversStudy, data: StudyData) -> Page:
    outcome = {
        "signed": "the system imbalance in MWh a period, positive when the system is short",
        "absolute": "the size of the system imbalance, in MWh a period",
    }[study.outcome]
    findings: list[Block] = [
        f"The outcome is {outcome}. Prices and the system's sign are those of 24 hours before. "
        "Each column is a model, and each row an input with its coefficient. System long is 1 if "
        "the system had a surplus. Every model allows for the year, month, weekday and hour. "
        "Association is not cause.",
        _coefficients(
            study.models,
            "Day-old prices and sign",
            f"Newey-West errors in brackets, over {study.models['full'].hac_lags} periods. "
            "Stars: p below 10%, 5% and 1%.",
        ),
        _coefficients(
            study.robustness,
            "Robustness",
            "The moving average is over the same period of the last seven days. The log of a price "
            "is its inverse hyperbolic sine. Real-time prices are partly an effect of the outcome.",
        ),
        _unit_roots(study),
        _residual_tests(study),
    ]
    sections = [Section("Findings", findings), Section("Charts", _charts(study))]
    answer = _answer(study, data)
    return Page(
        "study drivers", "Drivers of imbalance", answer, sections, data.subtitle, data.cautions
    )


def _answer(study: DriversStudy, data: StudyData) -> Answer:
    """It reports the clearest of several prices, so its test allows for their number."""
    question = "Does the system's imbalance respond to yesterday's prices?"
    coefficients = study.models["full"].coefficients.items()
    prices = {name: found for name, found in coefficients if "price" in name and found.p >= 0}
    if not prices:
        found = "It cannot be told: no price varies enough", "the data gives no interval"
        return Answer(question, *found, StudyBasis.OBSERVED, data.simulated)
    name, clearest = min(prices.items(), key=lambda item: item[1].p)
    said = "It moves with them"
    if clearest.p * len(prices) >= SIGNIFICANCE:
        said = "Not clearly" + ", allowing for the number of prices tried" * (len(prices) > 1)
    outcome = "shortfall" if study.outcome == "signed" else "absolute imbalance"
    finding = (
        f"{said}: the clearest link is the {in_words(name).lower()}, where 1 "
        f"{data.sample.market.currency}/MWh more goes with a change of "
        f"{number(clearest.value, '+,.3f')} MWh a period in the system's {outcome} a day later"
    )
    interval = interval_of(clearest, ",.3f")
    return Answer(question, finding, interval, StudyBasis.OBSERVED, data.simulated)


def _coefficients(models: Mapping[str, DriversRegression], title: str, note: str) -> ReportTable:
    names = dict.fromkeys(name for model in models.values() for name in model.coefficients)
    rows: list[list[TableCell]] = [
        [in_words(name), *(starred(model.coefficients.get(name)) for model in models.values())]
        for name in names
    ]
    rows.append(["Periods", *(f"{model.periods:,}" for model in models.values())])
    rows.append(["R²", *(model.r_squared for model in models.values())])
    return ReportTable(
        ["", *(ReportColumn(in_words(name), ".3f") for name in models)], rows, title, note
    )


def _cells(*verdicts: HypothesisTest) -> list[TableCell]:
    return [cell for verdict in verdicts for cell in (verdict.statistic, verdict.p)]


def _unit_roots(study: DriversStudy) -> ReportTable:
    return ReportTable(
        ["", ReportColumn("Dickey-Fuller"), _P, ReportColumn("Phillips-Perron"), _P],
        [[in_words(name), *_cells(*tests.values())] for name, tests in study.unit_roots.items()],
        "Unit roots",
        "A small p rejects a unit root.",
        half=True,
    )


def _residual_tests(study: DriversStudy) -> ReportTable:
    full, lagged = study.models["full"], study.robustness.get("lagged_outcome")
    with_lags = lagged.residual_tests if lagged else {}
    return ReportTable(
        ["", ReportColumn("Full model", ",.1f"), _P, ReportColumn("Lagged outcome", ",.1f"), _P],
        [
            [_TEST_NAMES[name], *_cells(verdict, with_lags.get(name, HypothesisTest()))]
            for name, verdict in full.residual_tests.items()
        ],
        "Residuals",
        "A small p means serial correlation within a day or, in the last row, unequal variance.",
        half=True,
    )


def _charts(study: DriversStudy) -> list[Chart]:
    models = {**study.models, **study.robustness}
    models.pop("log", None)
    charts = []
    for name in study.models["full"].coefficients:
        found = {key: m.coefficients[name] for key, m in models.items() if name in m.coefficients}
        trace = intervals(in_words(name), list(map(in_words, found)), list(found.values()))
        layout = {"yaxis": {"rangemode": "tozero"}}
        note = "With 95% intervals. The log model has other units, and is left out."
        charts.append(Chart(in_words(name), [trace], "", "Coefficient", note, layout, half=True))
    return charts

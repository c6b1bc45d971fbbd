"""Writes the dashboards in dashboards/. Run it after changing a panel here."""

import json
import re
from pathlib import Path

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as models
from grafana_foundation_sdk.models.common import DataSourceRef

SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")
RED_ABOVE_ZERO = ((None, "green"), (1, "red"))
RED_BELOW_ONE = ((None, "red"), (1, "green"))
RED_BELOW_ZERO = ((None, "red"), (0, "green"))
NEUTRAL = ((None, "text"),)


def query(expression: str, legend: str) -> prometheus.Dataquery:
    """Each selector in braces is narrowed to the chosen bot."""
    narrowed = re.sub(r"\{(\})?", lambda m: '{instance="$instance"' + (m[1] or ","), expression)
    return prometheus.Dataquery().datasource(SOURCE).expr(narrowed).legend_format(legend)


def figure(
    title: str,
    expression: str,
    steps: tuple[tuple[float | None, str], ...] = NEUTRAL,
    unit: str = "locale",
) -> stat.Panel:
    thresholds = (
        dashboard.ThresholdsConfig()
        .mode(models.ThresholdsMode.ABSOLUTE)
        .steps([models.Threshold(value=value, color=colour) for value, colour in steps])
    )
    return _stat(title, query(expression, title)).unit(unit).thresholds(thresholds)


def label(title: str, expression: str, legend: str) -> stat.Panel:
    """Shows a series' labels, not its value."""
    return (
        _stat(title, query(expression, legend))
        .text_mode(styles.BigValueTextMode.NAME)
        .color_mode(styles.BigValueColorMode.NONE)
    )


def _stat(title: str, target: prometheus.Dataquery) -> stat.Panel:
    # An instant query shows "No data" for a bot that is down, and not its last value.
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(target.ref_id("A").instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(styles.BigValueGraphMode.NONE)
        .span(4)
        .height(4)
    )


def chart(title: str, unit: str, legends: dict[str, str]) -> timeseries.Panel:
    panel = timeseries.Panel().title(title).datasource(SOURCE).unit(unit).span(12).height(8)
    for letter, (legend, expression) in zip("ABCD", legends.items(), strict=False):
        panel.with_target(query(expression, legend).ref_id(letter))
    legend_options = common.VizLegendOptions().show_legend(True)
    return panel.legend(legend_options).line_interpolation(styles.LineInterpolation.STEP_AFTER)


def percentiles(histogram: str) -> dict[str, str]:
    rates = f"sum by (le) (rate({histogram}_bucket{{}}[1h]))"
    return {f"p{rank}": f"histogram_quantile({rank / 100}, {rates})" for rank in (50, 99)}


def per_forecast(counter: str) -> dict[str, str]:
    scored = "increase(counterpoise_forecasts_scored_total{}[1d])"
    return {"{{series}}": f"increase({counter}{{}}[1d]) / {scored}"}


def profit(window: str) -> str:
    """After drift, where that is known."""
    chosen = f'{{window="{window}"}}'
    return f"round(counterpoise_pnl_after_drift{chosen} or counterpoise_pnl{chosen})"


def status() -> list[stat.Panel]:
    graded = "counterpoise_info{} * on(instance) group_left(grade) (counterpoise_evidence{} == 1)"
    return [
        label("Bot", graded, "{{run}}, {{market}}, {{currency}}, {{grade}}"),
        label("Mode", "counterpoise_mode{} == 1", "{{mode}}"),
    ]


def trading() -> list[stat.Panel | timeseries.Panel]:
    return [
        *status(),
        figure("Profit today", profit("today"), RED_BELOW_ZERO),
        figure("Profit, 30 days", profit("30d"), RED_BELOW_ZERO),
        figure("Open exposure", "counterpoise_exposure_mwh{}", unit="suffix: MWh"),
        figure("Open orders", "sum(counterpoise_open_orders{})"),
        chart(
            "Settled profit",
            "locale",
            {
                "{{window}}, after any drift": "counterpoise_pnl_after_drift{}",
                "{{window}}, before drift": "counterpoise_pnl{}",
            },
        ),
        chart(
            "Position (long is positive)",
            "suffix: MWh",
            {"{{period}} period": "counterpoise_position_mwh{}"},
        ),
        chart("Limit use", "percentunit", {"{{limit}}": "counterpoise_limit_use_ratio{}"}),
        chart(
            "Traded in the last hour",
            "suffix: MWh",
            {"{{segment}} {{side}}": "increase(counterpoise_traded_mwh_total{}[1h])"},
        ),
        chart(
            "Pinball loss over a day",
            "none",
            per_forecast("counterpoise_forecast_pinball_loss_total"),
        ),
        chart(
            "Outturns inside the 90% band over a day",
            "percentunit",
            per_forecast("counterpoise_forecasts_covered_total"),
        ),
    ]


def operations() -> list[stat.Panel | timeseries.Panel]:
    return [
        *status(),
        figure("Answering", "up{}", RED_BELOW_ONE, "bool_yes_no"),
        figure("Ready", "counterpoise_ready{}", RED_BELOW_ONE, "bool_yes_no"),
        figure("Venues up", "min(counterpoise_venue_up{})", RED_BELOW_ONE, "bool_yes_no"),
        figure("Unknown orders", 'counterpoise_open_orders{state="unknown"}', RED_ABOVE_ZERO),
        chart("Feed age", "s", {"{{feed}}": "counterpoise_feed_age_seconds{}"}),
        chart("Data behind its timetable", "s", {"{{series}}": "counterpoise_data_late_seconds{}"}),
        chart("Decision latency", "s", percentiles("counterpoise_decision_latency_seconds")),
        chart("Event loop lag", "s", percentiles("counterpoise_loop_lag_seconds")),
        chart(
            "Orders in the last hour",
            "none",
            {"{{outcome}}": "sum by (outcome) (increase(counterpoise_orders_total{}[1h]))"},
        ),
        chart(
            "Reduce-only and halted",
            "bool_yes_no",
            {
                "{{cause}}": "counterpoise_reduce_only{}",
                "halted": 'counterpoise_mode{mode="halted"}',
            },
        ),
        chart(
            "Since the bot started",
            "none",
            {
                "{{kind}} alerts": "counterpoise_alerts_total{}",
                "{{feed}} restarts": "counterpoise_feed_restarts_total{}",
            },
        ),
        chart("Memory", "bytes", {"resident": "process_resident_memory_bytes{}"}),
    ]


def assets() -> list[stat.Panel | timeseries.Panel]:
    def each(metric: str, legend: str = "") -> dict[str, str]:
        return {f"{{{{asset}}}} {legend}".strip(): f"counterpoise_{metric}{{}}"}

    return [
        *status(),
        figure("Profit today", profit("today"), RED_BELOW_ZERO),
        figure("Net output", "sum(counterpoise_asset_expected_mw{})", unit="suffix: MW"),
        figure("Stored", "sum(counterpoise_battery_stored_mwh{})", unit="suffix: MWh"),
        figure("Plant in trouble", "sum(counterpoise_plant_trouble{})", RED_ABOVE_ZERO),
        chart("Expected output in this period", "suffix: MW", each("asset_expected_mw")),
        chart("Charge", "percentunit", each("battery_charge_ratio")),
        chart(
            "Set-point, measurement and plan",
            "suffix: MW",
            each("plant_set_point_mw", "asked")
            | each("asset_measured_mw", "measured")
            | {"{{asset}} next period": "last_over_time(counterpoise_battery_planned_mw{}[5m])"},
        ),
        chart("Time left on the set-point", "s", each("plant_set_point_seconds_left")),
        chart("Since the last report", "s", each("plant_report_age_seconds")),
        chart("Trouble", "bool_yes_no", each("plant_trouble", "{{kind}}")),
    ]


def board(name: str, panels: list[stat.Panel | timeseries.Panel]) -> str:
    bots = (
        dashboard.QueryVariable("instance")
        .label("Bot")
        .datasource(SOURCE)
        .query("label_values(counterpoise_info, instance)")
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    builder = (
        dashboard.Dashboard(f"Counterpoise {name}")
        .uid(f"counterpoise-{name}")
        .tags(["counterpoise"])
        .refresh("30s")
        .time("now-24h", "now")
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(bots)
    )
    for number, panel in enumerate(panels, 1):
        builder.with_panel(panel.id(number))
    return json.dumps(builder.build(), cls=JSONEncoder, sort_keys=True, indent=1) + "\n"


def dashboards() -> dict[str, str]:
    boards = (trading, assets, operations)
    return {f"{make.__name__}.json": board(make.__name__, make()) for make in boards}


if __name__ == "__main__":
    for file, text in dashboards().items():
        (Path(__file__).parent / "dashboards" / file).write_text(text)

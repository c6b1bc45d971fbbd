"""Each asset in `poise status`, and what steering did in `poise explain`."""

from typing import Any

from counterpoise.bot.reports.tables import ReportColumn, ReportTable, TableCell
from counterpoise.market.asset_series import UNNAMED
from counterpoise.market.evidence import Evidence

JsonObject = dict[str, Any]

_IDLE_MW = 0.005
_FLOWS = {
    "output_mwh": "Output MWh",
    "curtailed_mwh": "Curtailed MWh",
    "stored_mwh": "Charge at the end, MWh",
    "wear_cost": "Wear",
    "lost_subsidy": "Subsidy lost",
}


def plant_troubles(assets: list[JsonObject]) -> str:
    steered = ((asset["name"], asset["steering"] or {}) for asset in assets)
    return " ".join(f"{name}: {s['trouble_text']}" for name, s in steered if s.get("trouble"))


def asset_tables(status: JsonObject) -> list[ReportTable]:
    assets, when = status["assets"], "" if status["running"] else ", when the daemon last ran"
    plant = "Plant" if status["evidence"] == Evidence.TRADED else "Simulated plant"
    powers = [ReportColumn(name, "+,.2f") for name in ("Expected MW", "Measured MW")]
    keys = ("name", "kind", "expected_mw", "measured_mw", "measured_at")
    outputs = [[asset[key] for key in keys] for asset in assets]
    steered = [[each["name"], *_steering(each["steering"])] for each in assets if each["steering"]]
    charge = ReportColumn("Charge MWh")
    return [
        ReportTable(["Asset", "Kind", *powers, "Measured at"], outputs, f"Assets{when}"),
        ReportTable(
            [plant, charge, "Set-point", "Next in the plan", "Why"], steered, f"Steering{when}"
        ),
    ]


def _steering(status: JsonObject) -> list[TableCell]:
    is_battery, held = bool(status["energy_mwh"]), status["set_point_mw"]
    fallback = f"{status['fallback_mw']:+,.2f} MW" if is_battery else "no cap"
    fallback = "rest" if is_battery and not status["fallback_mw"] else fallback
    set_point = f"on its schedule: {fallback}"
    if held is not None:
        level = f"{held:+,.2f} MW" if is_battery else f"a cap of {held:,.2f} MW"
        set_point = f"{level} until {status['expires_at']}, then {fallback}"
    moves = (step for step in status["plan"][1:] if abs(step["power_mw"]) > _IDLE_MW)
    move, plan = next(moves, None), "rest" if status["plan"] else None
    if move:
        plan = f"{move['power_mw']:+,.2f} MW at {move['start']}"
    return [status["stored_mwh"], set_point, plan, status["reason"]]


def describe_steering(fact: JsonObject, period: str) -> str:
    """Empty for any other kind of fact."""
    name = fact.get("asset") or UNNAMED
    match fact["type"]:
        case "SetPointSent":
            point = fact["set_point"]
            text = f"Set {name} to {point['power_mw']:+,.3f} MW until {point['until']}"
            if point["until"] == point["issued_at"]:
                text = f"Left {name} to its schedule"
            knew = ", ".join(f"{key} {value:,.2f}" for key, value in fact["inputs"].items())
            return f"{text}: {fact['reason']}" + (f" ({knew})" if knew else "")
        case "ScheduleSet":
            return f"Scheduled {name} for {fact['output_mwh'][period]:+,.3f} MWh"
        case "PlantMetered":
            return f"{name} {_what_it_did(fact['flows'])}"
    return ""


def _what_it_did(flows: JsonObject) -> str:
    parts = [f"was capped at {mw:,.2f} MW for {ms / 60_000:.1f} min" for mw, ms in flows["caps"]]
    if flows["stored_mwh"] is not None:
        parts.append(
            f"took {flows['charged_mwh']:,.3f} MWh, delivered {flows['discharged_mwh']:,.3f}, "
            f"and ended with {flows['stored_mwh']:,.3f}"
        )
    assumed = ", as far as is known: it was not always reporting" if flows["assumed"] else ""
    return (", ".join(parts) or "ran free") + assumed


def flows_table(by_asset: JsonObject) -> ReportTable:
    shown = [k for k in _FLOWS if k == "output_mwh" or any(each[k] for each in by_asset.values())]
    rows = [[name or UNNAMED, *(each[key] for key in shown)] for name, each in by_asset.items()]
    columns = [ReportColumn(_FLOWS[key], ",.3f" if "mwh" in key else ",.2f") for key in shown]
    return ReportTable(["Asset", *columns], rows, "As settled")

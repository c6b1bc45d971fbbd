// Each asset's output, charge, plan and set-point.

import { drawAssets } from "./charts.js";
import { byId, el, show, table } from "./dom.js";
import { duration, moment, number, signed, span, timeOfDay, words } from "./format.js";

const IDLE_MW = 0.005;

export function assets(state, onPeriod) {
  const charts = state.asset_charts;
  const batteries = Object.keys(charts?.stored_mwh ?? {}).length > 0;
  byId("assets-panel").hidden = byId("output-panel").hidden = !state.assets.length;
  byId("charge-panel").hidden = !batteries;
  const alone = state.assets.length === 1;
  byId("assets-panel").className = alone ? "third" : "wide";
  const widths = alone ? ["two-thirds", "third"] : ["wide", ""];
  byId("output-panel").className = byId("charge-panel").className = widths[Number(batteries)];
  if (!state.assets.length) return;
  show("assets", ...state.assets.map((asset) => card(asset, state)));
  if (!charts.start.length) return;
  drawAssets("output-chart", charts, "output_mw", state, onPeriod);
  if (batteries) drawAssets("charge-chart", charts, "stored_mwh", state, onPeriod);
}

export const troubles = (state) =>
  state.assets
    .filter((asset) => asset.steering?.trouble)
    .map((asset) => `${asset.name}: ${asset.steering.trouble_text}`);

function card(asset, state) {
  const { steering } = asset;
  const size = [`${number(asset.capacity_mw, 1)} MW`];
  if (steering?.energy_mwh) size.push(`${number(steering.energy_mwh, 1)} MWh`);
  const measured = asset.measured_at === null ? "Measured" : `Measured at ${timeOfDay(asset.measured_at)}`;
  return el(
    "div",
    `asset${steering?.trouble ? " troubled" : ""}`,
    el("h3", "", asset.name, el("small", "", ` ${asset.kind}, ${size.join(", ")}`)),
    pair("Expected this period", megawatts(asset.expected_mw)),
    pair(measured, megawatts(asset.measured_mw)),
    ...(steering ? steered(steering, state) : []),
  );
}

function steered(steering, state) {
  const { set_point_mw: held, energy_mwh: energy } = steering;
  const level = energy ? power : (mw) => `cap ${number(mw, 1)} MW`;
  const fallback = energy ? power(steering.fallback_mw) : "no cap";
  const expiry = held !== null && `in ${duration(steering.expires_at - state.now)}, to ${fallback}`;
  return [
    ...(energy ? charge(steering) : []),
    pair("Set-point", held === null ? `on schedule: ${fallback}` : level(held)),
    expiry ? pair("Expires", expiry) : null,
    energy ? pair("Next", nextMove(steering.plan, state)) : null,
    el("p", "note", `Why: ${steering.reason}.`),
    steering.trouble ? el("p", "bad", steering.trouble_text) : null,
  ];
}

function charge({ stored_mwh: stored, energy_mwh: energy }) {
  if (stored === null) return [pair("Charge", "not reported")];
  const bar = el("div", "");
  bar.style.width = `${Math.min(stored / energy, 1) * 100}%`;
  return [pair("Charge", `${number(stored)} MWh, ${number((100 * stored) / energy, 0)}%`), el("div", "gauge", bar)];
}

function nextMove(plan, state) {
  const move = plan.slice(1).find((step) => Math.abs(step.power_mw) > IDLE_MW);
  if (!move) return plan.length ? "rest" : "no plan";
  return `${power(move.power_mw)}, ${span(move.start, move.start + state.period_ms)}`;
}

const pair = (label, value) => el("p", "pair", el("span", "", label), el("span", "", value));
const megawatts = (mw) => (mw === null ? "–" : `${signed(mw)} MW`);

function power(mw) {
  return Math.abs(mw) < IDLE_MW ? "rest" : `${mw > 0 ? "deliver" : "charge"} ${number(Math.abs(mw))} MW`;
}

// The tables of one period's explanation.

export function setPoints(facts) {
  const level = ({ set_point: { power_mw: mw, until, issued_at: issued } }) =>
    until <= issued ? "to its schedule" : `${signed(mw)} MW until ${moment(until)}`;
  const knew = (fact) =>
    Object.entries(fact.inputs).map(([name, value]) => `${words(name)} ${number(value)}`).join(" · ");
  const why = (fact) => el("span", "", fact.reason, el("p", "note", knew(fact)));
  const columns = [
    ["Sent", (fact) => moment(fact.at)],
    ["Asset", (fact) => fact.asset || "asset"],
    ["Set-point", level],
    ["Why", why, "text"],
  ];
  return table(columns, facts);
}

export function schedules(rows) {
  const columns = [
    ["Set", (row) => moment(row.at)],
    ["Battery", (row) => row.asset],
    ["Promised, MWh", (row) => signed(row.output_mwh), "number"],
  ];
  return table(columns, rows);
}

export function flows(byAsset) {
  const rows = Object.entries(byAsset);
  const optional = [["Curtailed", "curtailed_mwh"], ["Charge at the end", "stored_mwh"]];
  const columns = [
    ["", ([name]) => name || "asset"],
    ["Output", ([, each]) => signed(each.output_mwh), "number"],
    ...optional
      .filter(([, key]) => rows.some(([, each]) => key in each))
      .map(([label, key]) => [label, ([, each]) => number(each[key]), "number"]),
  ];
  return rows.length ? table(columns, rows) : null;
}

// The three answers at the top: am I exposed, is anything wrong, and must I act?

import { byId, el, show } from "./dom.js";
import { count, duration, number, position, seriesName, signed, span, timeOfDay, words } from "./format.js";
import * as plant from "./plant.js";

export const OVER_LIMIT = 1.001;
export const LIMIT_NAMES = { position: "Position, worst period", gross: "Gross exposure" };

export function glance(state) {
  answer("exposed", ...exposed(state));
  answer("wrong", ...wrong(state));
  answer("act", ...mustAct(state));
}

function answer(id, tone, headline, lines) {
  byId(`${id}-panel`).dataset.tone = tone;
  const items = lines.filter(Boolean).map((line) => el("li", "", line));
  show(id, el("p", `answer ${tone}`, headline), el("ul", "", ...items));
}

function exposed(state) {
  const { exposure, currency, period_ms: periodMs } = state;
  const { worst } = exposure;
  const [selling, buying] = exposure.working_mwh;
  const sides = [["long", exposure.long_mwh], ["short", exposure.short_mwh]].filter(([, mwh]) => mwh);
  const amounts = sides.map(([side, mwh]) => `${side} ${number(mwh, mwh < 0.005 ? 3 : 2)}`).join(", ");
  const waiting = state.open_periods.filter((row) => row.start + periodMs <= state.now && row.imbalance_mwh);
  const unpriced = exposure.unpriced ? `, leaving out ${exposure.unpriced} with no price` : "";
  const worth = exposure.worth === null ? "with no price yet" : `worth ${currency} ${signed(exposure.worth, 0)}${unpriced}`;
  const lines = [
    exposure.unknown && `Not known in ${count(exposure.unknown, "period")}: ${exposure.doubt}.`,
    worst && `Open in ${count(exposure.open_periods, "undelivered period")}, ${worth}.`,
    worst && `Largest: ${position(worst.open_mwh)} MWh, ${span(worst.start, worst.start + periodMs)}.`,
    (selling || buying) && `On order: sell ${number(-selling)}, buy ${number(buying)} MWh.`,
    state.standing_orders.length && `Past the gate, and so not to be withdrawn: ${count(state.standing_orders.length, "order")}.`,
    waiting.length && `Delivered with a position, and not yet settled: ${count(waiting.length, "period")}.`,
  ];
  const over = state.limits.some((use) => use.unit === "MWh" && use.share > OVER_LIMIT);
  if (worst) return [over ? "bad" : exposure.unknown ? "warn" : "", `Yes: ${amounts} MWh`, lines];
  if (exposure.unknown) return ["warn", "Not known", lines];
  if (selling || buying) return ["", state.standing_orders.length ? "Yes, as orders fill" : "Only if orders fill", lines];
  return waiting.length ? ["", "Only to prices still to come", lines] : ["good", "No: nothing is open", lines];
}

// What keeps the bot from trading as usual. It also stands in the header, which is always in sight.
export function stoppages(state) {
  return [
    state.mode === "halted" && `Halted: ${state.halt_reason}`,
    state.unready && !state.ending && `Not ready: ${state.unready}`,
    state.reduce_only.length && `Reduce-only: ${state.reduce_only.join("; ")}`,
    ...Object.entries(state.stopped_desks).map(([desk, fault]) => `The ${desk.replace("_", "-")} desk has stopped: ${fault}`),
    ...plant.troubles(state),
  ].filter(Boolean);
}

// A value is often a few minutes late, which makes its series one period behind.
export const lateSeries = (state) => Object.entries(state.lateness_ms).filter(([, ms]) => ms > state.period_ms);

function wrong(state) {
  const unanswered = state.orders.filter((order) => order.state === "unknown").length;
  const faults = [
    ...stoppages(state),
    ...state.feeds.filter((feed) => !feed.up).map((feed) => `${words(feed.name)} is down.`),
    ...Object.entries(state.venues).filter(([, up]) => !up).map(([name]) => `The ${name.replace("_", "-")} venue is not connected.`),
    ...state.limits
      .filter((use) => use.share > OVER_LIMIT)
      .map((use) => `Over the limit: ${(LIMIT_NAMES[use.name] ?? words(use.name)).toLowerCase()}.`),
    unanswered && `The venue has not answered for ${count(unanswered, "order")}.`,
  ].filter(Boolean);
  const doubts = [
    ...lateSeries(state).map(([name, ms]) => `${seriesName(name)} is ${duration(ms)} behind.`),
    state.exposure.unknown && `A position is not known: ${state.exposure.doubt}.`,
  ].filter(Boolean);
  const all = [...faults, ...doubts];
  const [alert] = state.alerts;
  const latest = alert && `Last alert, ${duration(state.now - alert.at)} ago: ${alert.message}`;
  if (!all.length) return ["good", "No", [latest || "Feeds, venues and limits are in order."]];
  return [faults.length ? "bad" : "warn", `Yes: ${count(all.length, "thing")}`, all];
}

function mustAct(state) {
  if (state.ending) return ["", state.ending.how === "finished" ? "No: the run is over" : "The bot is not running", []];
  const lines = state.gates.map((gate) => {
    const name = { day_ahead: "Auction", intraday: "Gate" }[gate.segment] ?? gate.segment.toUpperCase();
    const open = gate.open_mwh === null ? "position not known" : position(gate.open_mwh, " MWh");
    const unattended = gate.segment === "intraday" && !state.segments.includes("intraday") && gate.open_mwh;
    const remark = (gate.obstacle ? `, and ${gate.obstacle}` : "") + (unattended ? ". The bot does not trade intraday" : "");
    const delivery = gate.segment === "day_ahead" ? "tomorrow" : span(gate.start, gate.end);
    return `${name} at ${timeOfDay(gate.closes_at)}, in ${duration(gate.closes_at - state.now)}, for ${delivery}: ${open}${remark}.`;
  });
  const urgent = state.gates.find((gate) => gate.obstacle);
  if (urgent) return ["bad", `Yes, within ${duration(urgent.closes_at - state.now)}`, lines];
  if (state.mode === "halted") return ["warn", "Not for this gate", [...lines, "Nothing is traded until you resume."]];
  return ["good", "No", lines.length ? lines : ["No gate is left in this run."]];
}

// Draws one state of the daemon.

import { drawFans, drawProfit } from "./charts.js";
import { address } from "./daemon.js";
import { days } from "./days.js";
import { byId, el, empty, option, show } from "./dom.js";
import { explain } from "./explain.js";
import * as format from "./format.js";
import { glance, lateSeries, LIMIT_NAMES, OVER_LIMIT, stoppages } from "./glance.js";
import { people } from "./people.js";
import * as plant from "./plant.js";
import * as tables from "./tables.js";

const { duration, number, signed, words } = format;
const MODES = { trading: "Trading", reduce_only: "Reduce-only", halted: "Halted" };
const WINDOWS = { today: "Today", "7d": "7 days", "30d": "30 days" };
const SHEETS = ["fills", "orders", "amendments", "positions", "decisions", "actions"];
const PRICES = ["imbalance_price", "price_short", "price_long"];
const NEAR_LIMIT = 0.8;

export function render(state) {
  identify(state);
  header(state);
  glance(state);
  days(state);
  people(state);
  profit(state);
  limits(state);
  feeds(state);
  arrange(state);
  plant.assets(state, (period) => explain(period, state));
  show("price-title", `Imbalance price, ${state.currency}/MWh`);
  fans("price", PRICES, state);
  fans("imbalance", ["system_imbalance_mwh"], state);
  show("open", tables.openPeriods(state));
  book(state);
  show("orders", state.orders.length ? tables.orders(state.orders, state.cancellable_orders) : empty("No orders yet."));
  show("fills", state.fills.length ? tables.fills(state.fills) : empty("No fills yet."));
  show("settled", state.settled.length ? tables.settledPeriods(state) : empty("None yet."));
  show("alerts", state.alerts.length ? tables.alerts(state.alerts) : empty("No alerts."));
  show("actions", state.actions.length ? tables.actions(state.actions) : empty("Nobody has acted yet."));
  downloads();
}

// A bot that only steers has no orders, and one with no intraday desk has no book.
function arrange({ segments, assets, fans: charted }) {
  byId("outage").hidden = !assets.length;
  const priceOnly = !segments.length && !charted.system_imbalance_mwh;
  byId("imbalance-panel").hidden = priceOnly;
  byId("price-panel").className = priceOnly ? "wide" : "";
  const intraday = segments.includes("intraday");
  byId("book-panel").hidden = byId("close").hidden = !intraday;
  byId("open-panel").className = intraday ? "two-thirds" : "wide";
  byId("orders-panel").hidden = byId("fills-panel").hidden = !segments.length;
}

export function badge(id, kind, text) {
  Object.assign(byId(id), { className: `badge ${kind}`, hidden: false });
  show(id, text);
}

export function identify(state) {
  format.setClock(state.zone, state.now);
  badge("kind", state.kind, state.kind === "replay" ? "Paper replay" : words(state.kind));
  // A bot with no title of its own goes by its market's name.
  show("title", state.market.startsWith(state.title) ? state.market : `${state.title} · ${state.market}`);
  document.body.classList.toggle("viewer", state.role === "view");
  show("user", state.user ? `${state.user}${state.role === "view" ? ", view only" : ""}` : "");
}

function header(state) {
  const halted = state.mode === "halted";
  const mode = state.unready && !halted ? "starting" : state.mode;
  const onlySteers = mode === "trading" && !state.segments.length;
  const modeName = onlySteers ? "Steering" : (MODES[mode] ?? "Not ready");
  badge("mode", mode, modeName);
  show("clock", format.fullTime(state.now));
  document.title = `${modeName} · ${state.kind} · ${state.title}`;
  const stopped = Object.keys(state.stopped_desks).length;
  const reasons = stoppages(state);
  Object.assign(byId("why"), { className: stopped || plant.troubles(state).length ? "halted" : mode, hidden: !reasons.length });
  show("why", reasons.join(" · "));
  byId("resume").hidden = !halted && !stopped;
  show("cautions", ...state.cautions.map((text) => el("p", "", text)));
}

function downloads() {
  const days = ["from", "to"].map((id) => [id, byId(id).value]).filter(([, day]) => day);
  const link = (sheet) => {
    const url = Object.assign(address(`api/blotter/${sheet}.csv`), { search: new URLSearchParams(days) });
    return Object.assign(el("a", "", words(sheet)), { href: url, download: "" });
  };
  show("sheets", ...SHEETS.map(link));
}

function profit(state) {
  const drifted = state.at_index && state.profit_after_drift;
  show("profit-title", `Settled profit${drifted ? " after drift" : ""}, ${state.currency}`);
  const figures = Object.entries(WINDOWS).map(([key, label]) => {
    const amount = (drifted || state.profit)[key];
    return el("div", "", el("dt", "", label), el("dd", format.tone(amount), signed(amount, 0)));
  });
  const { how, pnl, pnl_after_drift: afterDrift } = state.ending ?? {};
  // The clock runs on past the last period, which leaves "today" empty.
  const final = (drifted ? afterDrift : null) ?? pnl;
  const whole = el("div", "", el("dt", "", state.has_output ? "Whole run, with the output's value" : "Whole run"), el("dd", format.tone(final), signed(final)));
  show("profit", ...(how === "finished" ? [whole] : figures));
  const drifts = new Map(state.drifts);
  drawProfit("profit-chart", state.results.map(([start, pnl]) => [start, pnl - (drifts.get(start) ?? 0)]));
  const basis = state.has_output && how !== "finished" ? "Beyond the output's day-ahead value. " : "";
  const wear = state.assets.some((asset) => asset.kind === "battery") ? "Net of wear. " : "";
  const chart = state.results.length > 1 ? "Chart: last 48 settled hours." : "";
  const grade = el("strong", "", `${words(state.evidence)}: `);
  show("profit-note", grade, `${state.evidence_meaning}. ${driftNote(state)}${basis}${wear}${chart}`);
}

function driftNote(state) {
  if (!state.at_index) return "";
  const perMwh = state.break_even_drift_per_mwh;
  const even = perMwh === null ? "" : `Break-even drift, 30 days: ${number(perMwh)} per MWh. `;
  if (!state.profit_after_drift) return `No drift is known for this market, so this flatters. ${even}`;
  const amounts = Object.keys(WINDOWS).map((key) => signed(state.profit[key], 0));
  return `${even}Before drift, as in the tables: ${amounts.join("; ")}. `;
}

function limits(state) {
  const estimated = state.limits.some((use) => use.name === "daily_loss");
  const over = state.limits.some((use) => use.name === "position" && use.share > OVER_LIMIT);
  const notes = [
    over && "Beyond its limit, a position may only be reduced.",
    estimated && "The daily loss counts unsettled periods at an estimate.",
  ];
  const note = el("p", "note", notes.filter(Boolean).join(" "));
  const uses = state.limits.filter((use) => state.segments.length || use.name !== "order_rate");
  show("limits", ...uses.flatMap(limit), note);
}

function limit(use) {
  // A strategy sits at its position limit whenever it sees a good trade, so that is no warning.
  const near = use.share >= NEAR_LIMIT && use.name !== "position";
  const tone = use.share > OVER_LIMIT || (near && use.share >= 1) ? "bad" : near ? "warn" : "";
  const digits = use.unit !== "MWh" ? 0 : use.limit < 1 ? 2 : 1;
  const amounts = `${number(use.used, digits)} of ${number(use.limit, digits)} ${use.unit}`;
  const bar = el("div", tone);
  bar.style.width = `${Math.min(use.share, 1) * 100}%`;
  return [pair("p", LIMIT_NAMES[use.name] ?? words(use.name), amounts, tone), el("div", "gauge", bar)];
}

function pair(tag, label, value, tone) {
  return el(tag, "pair", el("span", "", label), el("span", tone, value));
}

function feeds(state) {
  const sources = state.feeds.map((feed) => {
    const name = words(feed.name);
    if (!feed.up) return pair("li", name, `down: ${feed.error || "retrying"}`, "bad");
    if (feed.heard_at === null) return pair("li", name, "nothing heard yet", "warn");
    return pair("li", name, `heard ${duration(state.now - feed.heard_at)} ago`, "");
  });
  const venues = Object.entries(state.venues).map(([segment, up]) =>
    pair("li", `${words(segment)} venue`, up ? "connected" : "not connected", up ? "good" : "bad"),
  );
  const late = lateSeries(state);
  const data = late.map(([name, ms]) =>
    pair("li", format.seriesName(name), `${duration(ms)} behind`, "warn"),
  );
  const count = Object.keys(state.lateness_ms).length - late.length;
  const label = late.length ? "Other data" : "Market data";
  const onTime = count ? pair("li", label, `${count} series on time`, "good") : null;
  show("feeds", ...sources, ...venues, ...data, onTime);
}

function fans(name, series, state) {
  const found = Object.entries(state.fans).filter(([key]) => series.includes(key));
  byId(`${name}-chart`).hidden = !found.length;
  if (!found.length) return show(`${name}-note`, "Nothing to show yet.");
  const path = name === "price" ? state.price_path : [];
  drawFans(`${name}-chart`, found, path, state, (period) => explain(period, state));
  const losses = found.map(([, fan]) => fan.pinball_loss).filter((loss) => loss !== null);
  const score = `Pinball loss over these hours: ${losses.map((loss) => number(loss)).join(", ")}.`;
  return show(`${name}-note`, losses.length ? score : state.price_path.length ? "" : "No forecast to score in these hours.");
}

function book(state) {
  const chooser = byId("contract");
  const key = (each) => `${each.start} ${each.end}`;
  const chosen = chooser.value;
  chooser.hidden = !state.books.length;
  const named = state.books.map((each) => option(key(each), format.span(each.start, each.end)));
  show("contract", option("", "Next to close"), ...named);
  const picked = state.books.find((each) => key(each) === chosen);
  chooser.value = picked ? chosen : "";
  const shown = picked ?? state.books[0];
  if (!shown) return show("book", empty("No order book is coming in."));
  const label = el("p", "note", `Delivery ${format.span(shown.start, shown.end)}`);
  const problem = shown.problem ? el("p", "warn", `Not usable: ${shown.problem}.`) : null;
  const source = shown.from_trades ? el("p", "note", "Quoted from public trades, which show no sizes.") : null;
  return show("book", label, source, problem, tables.ladder(shown));
}

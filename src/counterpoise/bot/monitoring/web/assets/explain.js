// Why the bot did what it did in one period.

import { ask } from "./daemon.js";
import { drawCurve } from "./charts.js";
import { byId, el, empty, openDialog, option, show, table } from "./dom.js";
import { moment, number, position, seriesName, signed, span, words } from "./format.js";
import * as plant from "./plant.js";
import * as tables from "./tables.js";

let shown = null;

export function explain(period, state) {
  shown = { period, state, story: null, chosen: null, asking: false };
  show("explain-title", `Delivery ${span(period, period + state.period_ms)}`);
  show("verdict", empty("Loading…"));
  show("details");
  show("explain-error");
  byId("curve").hidden = byId("decision").hidden = true;
  openDialog("explain");
  refreshExplanation(state);
}

export async function refreshExplanation(state) {
  const mine = shown;
  if (!byId("explain").open || mine.asking) return;
  mine.asking = true;
  const story = await ask(`api/periods/${new Date(mine.period).toISOString()}`).catch((error) => error);
  mine.asking = false;
  if (mine !== shown) return;
  if (story instanceof Error) return show("explain-error", `${story.message}${mine.story ? " This may be out of date." : ""}`);
  show("explain-error");
  Object.assign(mine, { story, state });
  tell(mine);
}

const keyOf = (decision) => `${decision.at} ${decision.segment} ${decision.trade_mwh}`;

function tell({ story, state, chosen }) {
  const { decisions } = story;
  const chooser = byId("decision");
  show("decision", ...decisions.map((each) => option(keyOf(each), `${moment(each.at)}: ${action(each)}`)));
  chooser.hidden = decisions.length < 2;
  // After a trade, later decisions only say that nothing is left to do.
  const usual = decisions.findLast((each) => each.trade_mwh || bids(each).length) ?? decisions.at(-1);
  const decision = decisions.findLast((each) => keyOf(each) === chosen) ?? usual;
  if (decision) chooser.value = keyOf(decision);
  chooser.onchange = () => tell(Object.assign(shown, { chosen: chooser.value }));
  describe(story, decision, state);
}

// An intraday auction's curve may buy at low prices and sell at high ones, which nets to nothing.
const bids = ({ inputs }) => Object.keys(inputs).filter((key) => /^bid_\d+_mwh$/.test(key)).map((key) => inputs[key]);

function action(decision) {
  const { trade_mwh: mwh } = decision;
  const side = (name, sign) => {
    const total = bids(decision).reduce((sum, each) => sum + Math.max(sign * each, 0), 0);
    return total && `${name} ${number(total)}`;
  };
  if (bids(decision).length) return `Bid to ${[side("buy", 1), side("sell", -1)].filter(Boolean).join(" or ")} MWh`;
  return mwh ? `${mwh > 0 ? "Buy" : "Sell"} ${number(Math.abs(mwh))} MWh` : "No trade";
}

function undecided(story, state) {
  if (story.set_points.length) return null;
  return empty(state.segments.length ? "No decision was recorded yet." : "No set-point was sent in this period.");
}

function describe(story, decision, state) {
  const { currency } = state;
  show("verdict", ...(decision ? verdict(decision, currency) : [undecided(story, state)]));
  byId("curve").hidden = !decision?.curve.length;
  if (decision?.curve.length) drawCurve("curve", decision, currency);
  const parts = [
    [`Settlement, ${currency}`, story.settlement && settlement(story.settlement)],
    ["Assets, MWh", story.settlement && plant.flows(story.settlement.assets)],
    ["Set-points", story.set_points.length && plant.setPoints(story.set_points)],
    ["Schedules", story.schedules.length && plant.schedules(story.schedules)],
    ["Forecast", decision && forecast(decision, story.settlement)],
    ["Orders", story.orders.length && tables.orders(story.orders)],
    ["Fills", story.fills.length && tables.fills(story.fills)],
    ["What it knew", decision && pairs(Object.entries(decision.inputs), number)],
  ].filter(([, part]) => part);
  show("details", ...parts.flatMap(([name, part]) => [el("h3", "", name), part]));
}

function verdict(decision, currency) {
  const { expected_profit: profit, imbalance_mwh: before } = decision;
  const after = bids(decision).length ? " the auction" : `, ${position(before + decision.trade_mwh)} after`;
  const sentences = [
    `Position ${position(before)} before${after}.`,
    profit !== null && `Expected profit ${currency} ${number(profit)}.`,
    decision.bound_by && `Limited by: ${words(decision.bound_by)}.`,
  ];
  const context = [words(decision.segment), decision.strategy, words(decision.mode).toLowerCase()];
  return [
    el("p", "", `${action(decision)}: ${decision.reason}`),
    el("p", "", sentences.filter(Boolean).join(" ")),
    el("p", "", prices(decision.inputs)),
    el("p", "note", `Decided at ${moment(decision.at)} · ${context.join(" · ")}`),
  ];
}

const CITED_PRICES = {
  expected_imbalance_price: "Expected imbalance price, before our impact",
  best_bid: "Bid",
  best_ask: "Ask",
  expected_intraday_price: "Expected intraday price",
  day_ahead_price_forecast: "Expected day-ahead price",
  long_price_forecast: "Expected price if long",
  short_price_forecast: "Expected price if short",
  fee_per_mwh: "Fee",
};

function prices(inputs) {
  const known = Object.entries(CITED_PRICES).filter(([key]) => key in inputs);
  return known.map(([key, name]) => `${name}: ${number(inputs[key])}.`).join(" ");
}

function forecast(decision, settled) {
  const rows = Object.entries(decision.quantiles);
  const level = (name, rank) => [name, ([, quantiles]) => number(quantiles[rank], 1), "number"];
  const columns = [
    ["", ([name]) => seriesName(name)],
    level("5%", 0),
    level("25%", 2),
    level("75%", 7),
    level("95%", 9),
    ["Outturn", ([name]) => number(settled?.values[name], 1), "number"],
  ];
  return rows.length ? table(columns, rows) : null;
}

function settlement(settled) {
  const parts = tables.settlementParts(settled).filter((part) => part.cash || part.working);
  const columns = [
    ["", (part) => part.name],
    ["MWh and price", (part) => part.working, "text"],
    ["Cash", (part) => signed(part.cash), "number"],
  ];
  const published = `The published imbalance price is ${number(tables.publishedPrice(settled))}.`;
  const note = el("p", "note", `${published} Ours is after any band, and any simulated impact of our own position.`);
  return el("div", "", table(columns, [...parts, { name: "Total", cash: settled.pnl, working: "" }]), note);
}

function pairs(entries, spell) {
  const columns = [
    ["", ([name]) => words(name), "text"],
    ["", ([, value]) => spell(value), "number"],
  ];
  return entries.length ? table(columns, entries) : null;
}

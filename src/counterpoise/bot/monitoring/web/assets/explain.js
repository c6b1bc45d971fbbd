// Why the bot did what it did in one period.

import { ask } from "./daemon.js";
import { drawCurve } from "./charts.js";
import { byId, el, empty, option, show, table } from "./dom.js";
import { moment, number, position, seriesName, signed, span, words } from "./format.js";
import * as plant from "./plant.js";
import * as tables from "./tables.js";

let wanted = null;

export async function explain(period, state) {
  wanted = period;
  show("explain-title", `Delivery ${span(period, period + state.period_ms)}`);
  show("verdict", empty("Loading…"));
  show("details");
  byId("curve").hidden = byId("decision").hidden = true;
  if (!byId("explain").open) byId("explain").showModal();
  try {
    const story = await ask(`api/periods/${new Date(period).toISOString()}`);
    if (wanted === period) tell(story, state);
  } catch (error) {
    if (wanted === period) show("verdict", el("p", "bad", error.message));
  }
}

function tell(story, state) {
  const { decisions } = story;
  const chooser = byId("decision");
  const label = (each) => `${moment(each.at)}: ${action(each)}`;
  show("decision", ...decisions.map((each, index) => option(index, label(each))));
  chooser.hidden = decisions.length < 2;
  // After a trade, later decisions only say that nothing is left to do.
  const lastTrade = decisions.findLastIndex((each) => each.trade_mwh);
  chooser.value = lastTrade < 0 ? decisions.length - 1 : lastTrade;
  chooser.onchange = () => describe(story, decisions[chooser.value], state);
  chooser.onchange();
}

function action({ trade_mwh: mwh }) {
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
  show("details", ...parts.flatMap(([name, part]) => [el("h3", "", name), el("div", "scroll", part)]));
}

function verdict(decision, currency) {
  const { expected_profit: profit, imbalance_mwh: before } = decision;
  const sentences = [
    `Position ${position(before)} before, ${position(before + decision.trade_mwh)} after.`,
    profit !== null && `Expected profit ${currency} ${number(profit)}.`,
    decision.bound_by && `Limited by: ${words(decision.bound_by)}.`,
  ];
  const context = [words(decision.segment), decision.strategy, words(decision.mode).toLowerCase()];
  return [
    el("p", "", `${action(decision)}: ${decision.reason}`),
    el("p", "", sentences.filter(Boolean).join(" ")),
    el("p", "note", `Decided at ${moment(decision.at)} · ${context.join(" · ")}`),
  ];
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
  const cost = (key) => Object.values(settled.assets).reduce((sum, each) => sum - (each[key] ?? 0), 0);
  const parts = [
    ["Contracted elsewhere, at the day-ahead price", settled.contracted_cash],
    ["Day-ahead trades", settled.day_ahead_cash],
    ["Intraday trades", settled.intraday_cash],
    [`Imbalance, ${position(settled.imbalance_mwh)}`, settled.imbalance_cash],
    ["Fees", -settled.fees],
    ["Battery wear", cost("wear_cost")],
    ["Subsidy lost", cost("lost_subsidy")],
  ];
  return pairs([...parts.filter(([, cash]) => cash), ["Total", settled.pnl]], signed);
}

function pairs(entries, spell) {
  const columns = [
    ["", ([name]) => words(name), "text"],
    ["", ([, value]) => spell(value), "number"],
  ];
  return entries.length ? table(columns, entries) : null;
}

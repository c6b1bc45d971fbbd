// The tables of periods, orders, fills and the book.

import { el, formButton, noted, table } from "./dom.js";
import { duration, moment, number, position, signed, span, tone, words } from "./format.js";

const NEAR_PERIODS = 4;
const ORDER_TONES = { filled: "good", unknown: "bad", rejected: "bad", denied: "warn" };

const link = (start, end) => el("button", "", span(start, end));
export const side = (mw) => `${mw > 0 ? "Buy" : "Sell"} ${number(Math.abs(mw), 1)}`;
const byContract = { periodOf: (item) => item.contract.start };

function delivery({ contract }) {
  const session = contract.segment === "day_ahead" ? "auction" : contract.segment.toUpperCase();
  const auction = contract.segment === "intraday" ? null : el("small", "", ` ${session}`);
  return el("span", "", link(contract.start, contract.end), auction);
}

export function gateOf(start, state, lead = "in") {
  const gate = start - state.gate_closure_ms;
  if (state.now < gate) return `${lead} ${duration(gate - state.now)}`;
  if (state.now < start) return "gate closed";
  return state.now < start + state.period_ms ? "delivering" : "delivered";
}

export function working({ working_mwh: [selling, buying] }) {
  const parts = [buying && `buy ${number(buying)}`, selling && `sell ${number(-selling)}`];
  return parts.filter(Boolean).join(", ") || "–";
}

// Those further off are in the tables of today and tomorrow, unless they come later still.
function nearPeriods(state) {
  const horizon = state.now + state.gate_closure_ms + NEAR_PERIODS * state.period_ms;
  const listed = new Set(state.days.flatMap((day) => day.rows.map((row) => row.start)));
  return state.open_periods.filter((row) => row.start <= horizon || !listed.has(row.start));
}

export function openPeriods(state) {
  if (!state.segments.length) return steeredPeriods(state);
  const unknown = new Set(state.days.flatMap((day) => day.rows.filter((row) => row.doubt).map((row) => row.start)));
  const columns = [
    ["Delivery", (row) => link(row.start, row.start + state.period_ms)],
    ["Gate closure", (row) => gateOf(row.start, state)],
    ["Position", (row) => (unknown.has(row.start) ? "not known" : position(row.imbalance_mwh)), "number"],
    ["On order", working, "number"],
    ["Last decision", (row) => row.reason, "text"],
  ];
  return table(columns, nearPeriods(state), { periodOf: (row) => row.start });
}

function steeredPeriods(state) {
  const prices = new Map(state.price_path);
  const plans = state.assets.flatMap((asset) => asset.steering?.plan ?? []);
  const planned = ({ start }) => {
    const steps = plans.filter((step) => step.start === start);
    return steps.length ? signed(steps.reduce((sum, step) => sum + step.power_mw, 0)) : "–";
  };
  const stage = ({ start }) =>
    state.now < start ? `in ${duration(start - state.now)}` : gateOf(start, state);
  const columns = [
    ["Delivery", (row) => link(row.start, row.start + state.period_ms)],
    ["", stage],
    ["Position", (row) => position(row.imbalance_mwh), "number"],
    ...(plans.length ? [["Battery plan, MW", planned, "number"]] : []),
    ["Expected price", (row) => number(prices.get(row.start)), "number"],
  ];
  return table(columns, nearPeriods(state), { periodOf: (row) => row.start });
}

// Each part of a settlement: its name, its cash, and the energy and price that make that cash.
export function settlementParts(row) {
  const leg = (name, cash, mwh, sign, [more, less]) => {
    const working = mwh ? `${mwh > 0 ? more : less} ${number(Math.abs(mwh), 3)} at ${number((sign * cash) / mwh, 3)}` : "";
    return { name, cash, working: working || (cash ? "bought and sold alike" : "") };
  };
  const trade = (name, key) => leg(name, row[`${key}_cash`], row[`${key}_mwh`], -1, ["bought", "sold"]);
  const cost = (key) => Object.values(row.assets).reduce((sum, each) => sum - (each[key] ?? 0), 0);
  return [
    trade("Elsewhere", "contracted"),
    trade("Day-ahead", "day_ahead"),
    trade("Intraday", "intraday"),
    leg("Imbalance", row.imbalance_cash, row.imbalance_mwh, 1, ["long", "short"]),
    { name: "Fees", cash: -row.fees, working: row.fees ? `on ${number(row.traded_mwh, 3)}` : "" },
    { name: "Battery wear", cash: cost("wear_cost"), working: "" },
    { name: "Subsidy lost", cash: cost("lost_subsidy"), working: "" },
  ];
}

export const publishedPrice = ({ values, imbalance_mwh: mwh }) =>
  (mwh > 0 ? values.price_long : values.price_short) ?? values.imbalance_price;

export function settledPeriods(state) {
  const rows = state.settled.map((row) => ({ ...row, parts: settlementParts(row) }));
  const parts = rows[0].parts
    .map(({ name }, index) => [name, index])
    .filter(([name, index]) => name === "Imbalance" || rows.some((row) => row.parts[index].cash || row.parts[index].working))
    .map(([name, index]) => [name, ({ parts: { [index]: part } }) => noted(signed(part.cash), part.working), "number"]);
  const columns = [
    ["Delivery", (row) => link(row.period, row.period + state.period_ms)],
    state.segments.includes("intraday")
      ? ["Intraday index", (row) => number(row.values.intraday_index), "number"]
      : ["Day-ahead price", (row) => number(row.values.day_ahead_price), "number"],
    ["Published imbalance price", (row) => number(publishedPrice(row)), "number"],
    ...parts,
    [state.has_output ? "Revenue" : "Profit", (row) => el("strong", tone(row.pnl), signed(row.pnl)), "number"],
  ];
  return table(columns, rows, { periodOf: (row) => row.period });
}

export function orders(rows, cancellable = []) {
  const ids = new Set(cancellable.map((order) => order.id));
  const cancel = (row) => (ids.has(row.id) ? formButton("cancelOrder", row.id, "Cancel order") : null);
  const outcome = (row) =>
    el(
      "span",
      "",
      el("strong", ORDER_TONES[row.state], words(row.state)),
      row.reason ? el("small", "", ` ${row.reason}`) : null,
      row.display_mw ? el("small", "", ` · shows ${number(row.display_mw, 1)} MW`) : null,
      row.amendments ? el("small", "", ` · amendments: ${row.amendments}`) : null,
    );
  const columns = [
    ["Sent", (row) => moment(row.at)],
    ["Delivery", delivery],
    ["MW", (row) => side(row.mw), "number"],
    ["Limit", (row) => (row.limit === null ? "any" : number(row.limit)), "number"],
    ["Filled", (row) => number(row.filled_mw, 1), "number"],
    ["State", outcome, "text"],
    ...(ids.size ? [["", cancel]] : []),
  ];
  return table(columns, rows, { ...byContract, idOf: (row) => row.id });
}

export function fills(rows) {
  const remark = (row) => (row.reversed ? "cancelled by the venue" : row.ours ? "" : "not the bot's");
  const columns = [
    ["Booked", (row) => moment(row.at)],
    ["Delivery", delivery],
    ["MW", (row) => side(row.mw), "number"],
    ["Price", (row) => number(row.price), "number"],
    ["", remark, "warn"],
  ];
  return table(columns, rows, { ...byContract, idOf: (row) => `${row.at} ${row.contract.start}` });
}

export function ladder(book) {
  const levels = [
    ...book.asks.map((level) => ({ ...level, side: "ask" })),
    ...book.bids.map((level) => ({ ...level, side: "bid" })),
  ];
  const size = (wanted) => (level) => (level.side === wanted && level.mw !== 0 ? number(level.mw, 1) : "");
  const ours = (level) => (level.our_mw ? side(level.side === "bid" ? level.our_mw : -level.our_mw) : "");
  const columns = [
    ["Bid MW", size("bid"), "number good"],
    ["Price", (level) => number(level.price), "number"],
    ["Ask MW", size("ask"), "number bad"],
    ["Ours", ours, "number"],
  ];
  return table(columns, levels, { classOf: (level) => `${level.side}${level.our_mw ? " ours" : ""}` });
}

export function actions(rows) {
  const outcome = (row) => el("span", "", row.refused ? el("strong", "bad", "Refused: ") : null, row.message);
  const columns = [
    ["When", (row) => moment(row.at)],
    ["Who", (row) => noted(row.by, row.via)],
    ["Action", (row) => words(row.name)],
    ["Reason", (row) => row.reason, "text"],
    ["Outcome", outcome, "text"],
  ];
  return table(columns, rows);
}

export function alerts(rows) {
  return table(
    [
      ["Raised", (row) => moment(row.at)],
      ["Alert", (row) => row.message, "text"],
    ],
    rows,
  );
}

// The tables of periods, orders, fills and the book.

import { el, table } from "./dom.js";
import { duration, moment, number, position, signed, span, tone, words } from "./format.js";

const ORDER_TONES = { filled: "good", unknown: "bad", rejected: "bad", denied: "warn" };

const link = (start, end) => el("button", "", span(start, end));
const side = (mw) => `${mw > 0 ? "Buy" : "Sell"} ${number(Math.abs(mw), 1)}`;
const byContract = { periodOf: (item) => item.contract.start };

function delivery({ contract }) {
  const auction = contract.segment === "day_ahead" ? el("small", "", " auction") : null;
  return el("span", "", link(contract.start, contract.end), auction);
}

function gate(row, state) {
  if (state.now < row.gate) return el("strong", "", `in ${duration(row.gate - state.now)}`);
  if (state.now < row.start) return "closed";
  return state.now < row.start + state.period_ms ? "delivering" : "delivered";
}

function working({ working_mwh: [selling, buying] }) {
  const parts = [buying && `buy ${number(buying)}`, selling && `sell ${number(-selling)}`];
  return parts.filter(Boolean).join(", ") || "–";
}

export function openPeriods(state) {
  const rows = state.open_periods;
  const parts = [
    ["Output", "output_mwh"],
    ...(rows.some((row) => row.contracted_mwh) ? [["Elsewhere", "contracted_mwh"]] : []),
    ["Day-ahead", "day_ahead_mwh"],
    ["Intraday", "intraday_mwh"],
  ];
  const itemised = rows.some((row) => row.output_mwh || row.contracted_mwh || row.day_ahead_mwh) ? parts : [];
  if (!state.segments.length) return steeredPeriods(state);
  const columns = [
    ["Delivery", (row) => link(row.start, row.start + state.period_ms)],
    ["Gate closure", (row) => gate(row, state)],
    ...itemised.map(([name, key]) => [name, (row) => signed(row[key]), "number roomy"]),
    ["Position", (row) => position(row.imbalance_mwh), "number"],
    ["On order", working, "number"],
    ["Last decision", (row) => row.reason, "text roomy"],
  ];
  return table(columns, rows, { periodOf: (row) => row.start });
}

function steeredPeriods(state) {
  const prices = new Map(state.price_path);
  const plans = state.assets.flatMap((asset) => asset.steering?.plan ?? []);
  const planned = ({ start }) => {
    const steps = plans.filter((step) => step.start === start);
    return steps.length ? signed(steps.reduce((sum, step) => sum + step.power_mw, 0)) : "–";
  };
  const stage = ({ start }) =>
    state.now < start ? `in ${duration(start - state.now)}` : gate({ start, gate: start }, state);
  const columns = [
    ["Delivery", (row) => link(row.start, row.start + state.period_ms)],
    ["", stage],
    ["Position", (row) => position(row.imbalance_mwh), "number"],
    ...(plans.length ? [["Battery plan, MW", planned, "number"]] : []),
    ["Expected price", (row) => number(prices.get(row.start)), "number"],
  ];
  return table(columns, state.open_periods, { periodOf: (row) => row.start });
}

export function settledPeriods(state) {
  const price = ({ values, imbalance_mwh: mwh }) =>
    (mwh > 0 ? values.price_long : values.price_short) ?? values.imbalance_price;
  const result = (row) => el("span", tone(row.pnl), signed(row.pnl));
  const columns = [
    ["Delivery", (row) => link(row.period, row.period + state.period_ms)],
    ["MWh", (row) => position(row.imbalance_mwh), "number"],
    state.segments.includes("intraday")
      ? ["Intraday index", (row) => number(row.values.intraday_index), "number roomy"]
      : ["Day-ahead price", (row) => number(row.values.day_ahead_price), "number roomy"],
    ["Imb. price", (row) => number(price(row)), "number"],
    [`${state.has_output ? "Revenue" : "Profit"}`, result, "number"],
  ];
  return table(columns, state.settled, { periodOf: (row) => row.period });
}

export function orders(rows) {
  const outcome = (row) =>
    el(
      "span",
      "",
      el("strong", ORDER_TONES[row.state], words(row.state)),
      row.reason ? el("small", "", ` ${row.reason}`) : null,
    );
  const columns = [
    ["Sent", (row) => moment(row.at), "roomy"],
    ["Delivery", delivery],
    ["MW", (row) => side(row.mw), "number"],
    ["Limit", (row) => (row.limit === null ? "any" : number(row.limit)), "number"],
    ["Filled", (row) => number(row.filled_mw, 1), "number roomy"],
    ["State", outcome, "text"],
  ];
  return table(columns, rows, byContract);
}

export function fills(rows) {
  const remark = (row) => (row.reversed ? "cancelled by the venue" : row.ours ? "" : "not the bot's");
  const columns = [
    ["Booked", (row) => moment(row.at), "roomy"],
    ["Delivery", delivery],
    ["MW", (row) => side(row.mw), "number"],
    ["Price", (row) => number(row.price), "number"],
    ["", remark, "warn"],
  ];
  return table(columns, rows, byContract);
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

export function alerts(rows) {
  return table(
    [
      ["Raised", (row) => moment(row.at)],
      ["Alert", (row) => row.message, "text"],
    ],
    rows,
  );
}

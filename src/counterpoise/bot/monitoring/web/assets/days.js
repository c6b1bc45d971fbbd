// Today and tomorrow, period by period and in total.

import { byId, el, empty, noted, show, table } from "./dom.js";
import { count, dayOf, number, signed, timeOfDay } from "./format.js";
import { gateOf, working } from "./tables.js";

const SOLD = [
  ["Sold day\u2011ahead", "sold_day_ahead_mwh", (state) => state.segments.includes("day_ahead")],
  ["Sold intraday", "sold_intraday_mwh", (state) => state.segments.some((name) => name !== "day_ahead")],
  ["Sold elsewhere", "sold_elsewhere_mwh", () => false],
];

export function days(state) {
  const rows = state.days.flatMap((day) => day.rows);
  const used = (key) => rows.some((row) => row[key] !== 0);
  const amount = (key) => (row) => (row[key] === null ? "not known" : number(row[key], 3));
  const columns = [
    ["Delivery", (row) => delivery(row, state)],
    ...(state.assets.length || used("output_mwh") ? [["Output", amount("output_mwh"), "number"]] : []),
    ...SOLD.filter(([, key, traded]) => traded(state) || used(key)).map(([name, key]) => [name, amount(key), "number"]),
    ["Open", open, "number"],
    ...(state.segments.length ? [["On order", working, "number"]] : []),
    ["Price", (row) => (row.label ? "" : noted(number(row.price), row.price !== null && row.price_basis)), "number"],
    [`Worth of open, ${state.currency}`, worth, "number"],
  ];
  ["today", "tomorrow"].forEach((id, index) => showDay(id, state.days[index], columns, state));
}

function showDay(id, day, columns, state) {
  show(`${id}-date`, dayOf(day.start));
  if (!day.rows.length) return show(id, empty("This day is outside the run."));
  const folded = !byId("all-day").checked && day.delivered.periods > 0;
  const rows = [
    { ...day.total, label: "Whole day" },
    ...(folded ? [{ ...day.delivered, label: "Delivered" }] : []),
    ...day.rows.slice(folded ? day.delivered.periods : 0),
  ];
  const options = { periodOf: (row) => row.start, idOf: (row) => row.label ?? row.start, classOf: (row) => row.label && "total" };
  const doubts = new Set(day.rows.map((row) => row.doubt).filter(Boolean));
  const why = doubts.size ? `Not known, since ${[...doubts].join("; ")}.` : "";
  return show(id, el("p", "warn", why), table(columns, rows, options));
}

function delivery(row, state) {
  if (row.label) return noted(row.label, count(row.periods, "period"));
  const pause = state.takeovers.findLast((each) => !each.asset && each.start <= row.start && row.start < each.end);
  const stage = row.price_basis === "settled" ? "settled" : gateOf(row.start, state, "gate in");
  const name = el("button", "", `${timeOfDay(row.start)}–${timeOfDay(row.start + state.period_ms)}`);
  return noted(name, pause ? `${pause.kind === "close" ? "closing" : "paused"}, ${stage}` : stage);
}

function open(row) {
  if (row.open_mwh === null) return "not known";
  const both = row.long_mwh && row.short_mwh && `+${number(row.long_mwh, 1)}, -${number(row.short_mwh, 1)}`;
  return noted(el("strong", "", signed(row.open_mwh, 3)), row.unknown ? `${row.unknown} not known` : both);
}

function worth(row) {
  const missing = row.unknown + row.unpriced;
  return noted(signed(row.worth), missing && `leaves out ${missing}`);
}

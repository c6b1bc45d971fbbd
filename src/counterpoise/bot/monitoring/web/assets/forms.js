// Hand trades, and taking over part of the book. `effect` is drawn again with each state.

import { el } from "./dom.js";
import { amount, choice, currentPeriod, entry, forcedChoice, periodChoices, tick, timeChoice, times } from "./fields.js";
import { count, HOUR, isSession, number, position, signed, span, words } from "./format.js";
import { halt, resume } from "./halting.js";
import { importTrades } from "./importing.js";
import { deliveryOf, handTrades, isQuestion, PURPOSES, scopeOf } from "./people.js";
import { side } from "./tables.js";

const OUTAGE_DAYS = 7;
const line = (text, tone = "") => el("p", tone, text);
const sessions = (state) => state.segments.filter(isSession).map((name) => [name, words(name)]);
const assetsOf = (state) => state.assets.map(({ name }) => [name, name]);

function chosenSpan(state, entered) {
  const start = Number(entered.get("start"));
  return [start, Number(entered.get("end")) || start + state.period_ms];
}

function openIn(state, entered) {
  const [start, end] = chosenSpan(state, entered);
  if (!start) return null;
  if (end <= start) return line("The end must come after the start.", "bad");
  const rows = state.days.flatMap((day) => day.rows).filter((row) => start <= row.start && row.start < end);
  const periods = (end - start) / state.period_ms;
  if (rows.length < periods || rows.some((row) => row.open_mwh === null)) return line(`${count(periods, "period")}.`);
  const net = rows.reduce((sum, row) => sum + row.open_mwh, 0);
  return line(`${count(periods, "period")}, at present ${position(net, " MWh")}${periods > 1 ? " net" : ""}.`);
}

function trade(opened) {
  const volume = (entered) => Number(entered.get("side")) * Number(entered.get("mw"));
  return {
    label: "Book trade",
    path: "api/actions/trade_add",
    command: "trade list",
    isQuestion,
    fields: [
      forcedChoice("Side", "side", [[1, "We bought"], [-1, "We sold"]]),
      forcedChoice("Purpose", "purpose", PURPOSES),
      amount("Volume, MW", "mw", { min: 0 }),
      amount(`Price, ${opened.currency}/MWh`, "price"),
      ...periodChoices(opened, { first: opened.days[0].start, days: 3 }),
      choice("Session", "session", [["intraday", "Intraday"], ["day_ahead", "Day-ahead"], ...sessions(opened)]),
      entry("Id, if it has one", "trade_id"),
      entry("Trader, if not you", "trader"),
      amount("Fee", "fee", { required: false }),
      tick("The bot's exchange will not report it", "off_exchange"),
    ],
    effect(state, entered) {
      const [start, end] = chosenSpan(state, entered);
      const mwh = (volume(entered) * (end - start)) / HOUR;
      const cash = `${state.currency} ${signed(-mwh * Number(entered.get("price")))}`;
      const sum = mwh && end > start ? line(`This trade: ${mwh > 0 ? "bought" : "sold"} ${number(Math.abs(mwh), 3)} MWh, ${cash}.`) : null;
      return [line("This records a trade that was made elsewhere. It sends no order."), openIn(state, entered), sum];
    },
    body: (entered) => ({
      trade: {
        ...times(entered, "start", "end"),
        ...Object.fromEntries(["purpose", "session", "trade_id", "trader"].map((key) => [key, entered.get(key).trim()])),
        volume_mw: volume(entered),
        price: Number(entered.get("price")),
        fee: Number(entered.get("fee")),
        off_exchange: entered.has("off_exchange"),
      },
    }),
  };
}

function cancelTrade(_, id) {
  return {
    label: "Cancel trade",
    path: "api/actions/trade_cancel",
    command: "trade list",
    effect() {
      const held = handTrades().find((each) => each.trade_id === id);
      if (!held) return [line("This trade no longer stands.", "warn")];
      return [line(`${id}: ${side(held.volume_mw)} MW at ${number(held.price)}, ${deliveryOf(held)}.`), line("It leaves the books, and the bot trades on the position without it.")];
    },
    body: () => ({ trade_id: id }),
  };
}

function pause(opened) {
  const assets = assetsOf(opened);
  return {
    label: "Pause",
    path: "api/actions/pause",
    command: "status",
    fields: [
      ...periodChoices(opened, assets.length ? { blank: "Every period of the asset" } : {}),
      ...(assets.length ? [choice("Asset", "asset", [["", "The whole book"], ...assets])] : []),
      timeChoice("Lift by itself at", "until", opened, { blank: "Do not" }),
    ],
    effect: (state, entered) => [line("The bot stops trading this, and the rest trades on. What is open stays open."), openIn(state, entered)],
    body: (entered) => ({ ...times(entered, "start", "end", "until"), asset: entered.get("asset") || null }),
  };
}

function unpause(_, subject) {
  return {
    label: "Unpause",
    path: "api/actions/unpause",
    command: "status",
    effect(state) {
      const held = state.takeovers.find((each) => each.number === Number(subject));
      if (!held) return [line("This is no longer in force.", "warn")];
      return [line(`${scopeOf(held)}, by ${held.by}: ${held.reason}`), line("The bot takes it back, and may trade it at once.")];
    },
    body: () => ({ numbers: [Number(subject)] }),
  };
}

function cancelOrder(opened, id) {
  return {
    label: "Cancel order",
    path: "api/actions/cancel_order",
    command: "status",
    fields: [timeChoice("Trade its periods again at", "until", opened, { blank: "When I unpause" })],
    effect(state) {
      const order = state.orders.find((each) => each.id === id);
      const what = order && line(`${side(order.mw)} MW, ${span(order.contract.start, order.contract.end)}. ${words(order.state)}.`);
      if (!state.cancellable_orders.some((each) => each.id === id)) return [what, line("It can no longer be cancelled.", "warn")];
      return [what, line("It may fill until the venue confirms. Its periods are paused, so that it is not replaced.")];
    },
    body: (entered) => ({ order_id: id, ...times(entered, "until") }),
  };
}

function close(opened) {
  return {
    label: "Close position",
    path: "api/actions/close",
    command: "status",
    fields: [...periodChoices(opened), tick("Also close people's own positions", "with_own")],
    effect: (state, entered) => [line("The bot trades these periods to flat within its limits, and keeps them so."), openIn(state, entered)],
    body: (entered) => ({ ...times(entered, "start", "end"), with_own: entered.has("with_own") }),
  };
}

function outage(opened) {
  return {
    label: "Enter outage",
    path: "api/actions/outage",
    command: "status",
    fields: [
      choice("Asset", "asset", assetsOf(opened).map(([name]) => [name === opened.unnamed_asset ? "" : name, name])),
      amount("Still available, MW", "available_mw", { min: 0, value: 0 }),
      ...periodChoices(opened, { days: OUTAGE_DAYS, value: currentPeriod(opened) }),
      tick("Lift the outage in these periods instead", "lift"),
    ],
    effect: (state, entered) => [line("The bot expects no more than this from the asset, and trades the difference."), openIn(state, entered)],
    body(entered) {
      const [start, end] = chosenSpan(opened, entered).map((instant) => new Date(instant).toISOString());
      return { asset: entered.get("asset"), start, end, available_mw: entered.has("lift") ? null : Number(entered.get("available_mw")) };
    },
  };
}

export const FORMS = { halt, resume, trade, importTrades, cancelTrade, pause, unpause, cancelOrder, close, outage };

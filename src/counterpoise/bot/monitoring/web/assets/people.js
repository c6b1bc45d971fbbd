// What people have traded by hand, and what they have taken over.

import { ask } from "./daemon.js";
import { byId, el, empty, formButton, markFocus, noted, show, table } from "./dom.js";
import { moment, number, span, words } from "./format.js";
import { side } from "./tables.js";

export const PURPOSES = [["hedge", "Hedge: the bot builds on it"], ["own", "Own: the bot leaves it alone"]];
const KINDS = { pause: "Paused", cancelled_order: "Order cancelled", close: "Closing" };

let listedAt = null;
let trades = [];

export const handTrades = () => trades;
export const isQuestion = (message) => message.startsWith("Not booked, since it looks like a slip");
export const deliveryOf = (trade) => span(Date.parse(trade.start), Date.parse(trade.end));

export function scopeOf({ asset, start, end, segment }) {
  return [asset, start && span(start, end), segment && words(segment).toLowerCase()].filter(Boolean).join(", ");
}

export function people(state) {
  byId("takeovers-panel").hidden = !state.takeovers.length;
  const columns = [
    ["What", (each) => noted(KINDS[each.kind], scopeOf(each))],
    ["By", (each) => noted(each.by, moment(each.at))],
    ["Lifts", (each) => (each.until ? moment(each.until) : each.end ? "after delivery" : "by hand")],
    ["Reason", (each) => each.reason, "text"],
    ["", (each) => formButton("unpause", each.number, "Unpause")],
  ];
  show("takeovers", table(columns, state.takeovers, { idOf: (each) => each.number }));
  listTrades(state);
}

// The list can be long, so it is fetched only after something that could have changed it.
async function listTrades(state) {
  const mark = JSON.stringify([state.actions[0], state.fills[0], state.days[0].day]);
  if (mark === listedAt) return;
  listedAt = mark;
  const answer = await ask("api/trades").catch((error) => error);
  if (mark !== listedAt) return;
  const restoreFocus = markFocus();
  if (answer instanceof Error) {
    listedAt = null;
    show("trades", empty(`Not known. ${answer.message}`));
  } else {
    trades = answer;
    show("trades", trades.length ? tradeTable() : empty("None in the last two days."));
  }
  restoreFocus();
}

function tradeTable() {
  const cancel = (trade) => (trade.exchange_id ? el("small", "", "at the exchange") : formButton("cancelTrade", trade.trade_id, "Cancel trade"));
  const columns = [
    ["Delivery", deliveryOf],
    ["MW", (trade) => side(trade.volume_mw), "number"],
    ["Price", (trade) => number(trade.price), "number"],
    ["Trader", (trade) => noted(trade.trader ?? "not known", trade.purpose)],
    ["Id", (trade) => trade.trade_id],
    ["", cancel],
  ];
  return table(columns, trades, { idOf: (trade) => trade.trade_id });
}

// The form that imports a file of trades. The first press reads it, and the second books it.

import { el, show, table } from "./dom.js";
import { choice, entry } from "./fields.js";
import { count, number } from "./format.js";
import { deliveryOf, isQuestion, PURPOSES } from "./people.js";
import { side } from "./tables.js";

const MOST_LISTED = 10;

export function importTrades() {
  let found = null;
  let edits = 0;
  const fields = [
    entry("File", "file", { type: "file", required: true }),
    choice("Purpose, where a row gives none", "purpose", [["", "Each row says"], ...PURPOSES]),
  ];
  for (const field of fields) {
    field.className = "whole";
    field.addEventListener("input", () => ([found, edits] = [null, edits + 1]));
  }
  return {
    label: "Import trades",
    path: "api/actions/trade_import",
    command: "trade list",
    isQuestion,
    fields,
    effect() {
      show("confirm", found ? `Book ${count(found.trades.length, "trade")}` : "Read the file");
      return found ? preview(found) : [el("p", "", "Nothing is booked until you have seen what was read.")];
    },
    async body(entered, post) {
      if (found) return { trades: found.trades };
      const asked = edits;
      const answer = await post(`api/trades/read?purpose=${entered.get("purpose")}`, entered.get("file"));
      if (asked === edits) found = answer;
      return null;
    },
  };
}

function preview({ trades, notes }) {
  const columns = [
    ["Delivery", deliveryOf],
    ["MW", (trade) => side(trade.volume_mw), "number"],
    ["Price", (trade) => number(trade.price), "number"],
    ["Purpose", (trade) => trade.purpose],
  ];
  const more = trades.length > MOST_LISTED ? [`And ${trades.length - MOST_LISTED} more.`] : [];
  const remarks = [...more, ...notes, "A trade that is booked already is not booked again."];
  return [table(columns, trades.slice(0, MOST_LISTED)), ...remarks.map((text) => el("p", "", text))];
}

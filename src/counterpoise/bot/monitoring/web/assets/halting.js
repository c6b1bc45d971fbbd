// The forms to halt and resume. `effect` says what it would do, and is drawn again with each state.

import { el, withData } from "./dom.js";
import { count, moment, number, span } from "./format.js";

const MOST_LISTED = 8;
const line = (text, tone = "") => el("p", tone, text);

export function halt() {
  return {
    label: "Halt trading",
    path: "api/halt",
    command: "halt",
    reasonOptional: true,
    effect: (state) => [
      line("No more orders are sent. Open positions stay open."),
      ...(state?.halts.length ? [line("It is halted already. This adds your reason.")] : []),
      ...(state ? fateOfOrders(state) : [line("Its orders are not known at the moment.", "warn")]),
    ],
    body: () => ({}),
  };
}

function fateOfOrders({ standing_orders: standing, cancellable_orders: others }) {
  if (!standing.length && !others.length) return [line("No order is working.")];
  const describe = ({ power_mw: mw, contract: { start, end } }) =>
    el("li", "", `${mw > 0 ? "Buy" : "Sell"} ${number(Math.abs(mw), 1)} MW, ${span(Date.parse(start), Date.parse(end))}`);
  const more = standing.length > MOST_LISTED ? el("li", "", `and ${standing.length - MOST_LISTED} more`) : null;
  return [
    others.length ? line(`${count(others.length, "order")} will be cancelled, and may fill meanwhile.`) : null,
    standing.length ? line(`${count(standing.length, "order")} will stand and may still fill, being past the gate:`, "warn") : null,
    standing.length ? el("ul", "listed", ...standing.slice(0, MOST_LISTED).map(describe), more) : null,
  ];
}

function holds(state) {
  return [
    ...state.halts.map((each) => ["halts", each.number, `${each.reason} (${each.by}, ${moment(Date.parse(each.at))})`]),
    ...Object.entries(state.stopped_desks).map(([desk, fault]) => ["desks", desk, `The ${desk.replace("_", "-")} desk stopped: ${fault}`]),
  ];
}

// What arrives while the dialog is open is listed unticked, so a click cannot lift it unread.
export function resume(opened) {
  const seen = new Set(holds(opened).map(String));
  const choice = (hold) => {
    const [name, value, text] = hold;
    const isNew = !seen.has(String(hold));
    const box = Object.assign(el("input"), { type: "checkbox", name, value, defaultChecked: !isNew });
    return withData(el("label", "tick", box, isNew ? el("strong", "bad", "New: ") : null, text), { key: String(hold) });
  };
  return {
    label: "Resume trading",
    path: "api/resume",
    command: "resume",
    reasonOptional: true,
    effect(state) {
      const choices = holds(state).map(choice);
      if (!choices.length) return [line("Nothing is left to lift.")];
      return [line("This lifts what is ticked. Once nothing is left, the bot may send orders at once."), ...choices];
    },
    body: (entered) => ({ halts: entered.getAll("halts").map(Number), desks: entered.getAll("desks") }),
  };
}

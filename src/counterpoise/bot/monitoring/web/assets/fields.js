// The fields of a form. Times are chosen from the market's periods, so no zone is in doubt.

import { el, option } from "./dom.js";
import { HOUR, minute } from "./format.js";

const labelled = (label, control, properties) => el("label", "", label, Object.assign(control, properties));

export const entry = (label, name, properties = {}) => labelled(label, el("input"), { name, autocomplete: "off", ...properties });
export const amount = (label, name, properties = {}) => entry(label, name, { type: "number", step: "any", required: true, ...properties });
export const tick = (label, name) => el("label", "tick whole", Object.assign(el("input"), { type: "checkbox", name }), label);

export function choice(label, name, choices, properties = {}) {
  return labelled(label, el("select", "", ...choices.map(([value, text]) => option(value, text))), { name, ...properties });
}

// With nothing chosen at first, where a wrong default would cost money.
export const forcedChoice = (label, name, choices) => choice(label, name, [["", "Choose"], ...choices], { required: true });

export const currentPeriod = (state) => state.now - (state.now % state.period_ms);
export const nextToClose = (state) => state.gates.find((gate) => gate.segment === "intraday")?.start ?? currentPeriod(state);

export function timeChoice(label, name, state, { first = currentPeriod(state), days = 2, blank, value }) {
  const length = (days * 24 * HOUR) / state.period_ms + 1;
  const times = Array.from({ length }, (_, index) => first + index * state.period_ms).map((at) => [at, minute(at)]);
  return choice(label, name, blank ? [["", blank], ...times] : times, value === undefined ? {} : { value });
}

export function periodChoices(state, options = {}) {
  return [
    timeChoice("Delivery from", "start", state, { value: nextToClose(state), ...options }),
    timeChoice("Until", "end", state, { ...options, value: undefined, blank: "One period" }),
  ];
}

// Those of the named times that are chosen, as the daemon reads them.
export function times(entered, ...names) {
  const chosen = names.filter((name) => entered.get(name));
  return Object.fromEntries(chosen.map((name) => [name, new Date(Number(entered.get(name))).toISOString()]));
}

// Polls the daemon, and says so plainly when it no longer answers.

import { offerControl } from "./control.js";
import { ask, Refusal } from "./daemon.js";
import { byId, show } from "./dom.js";
import { explain } from "./explain.js";
import { duration } from "./format.js";
import { badge, book, render } from "./panels.js";

const POLL_MS = 1000;
const STALE_MS = 7000;

let state = null;
let heardAt = Date.now();
let asked = 0;

function lose(cause) {
  const age = state ? ` What you see is ${duration(Date.now() - heardAt)} old.` : "";
  show("lost", `Connection lost. ${cause}${age} The bot may still be trading.`);
  badge("mode", "", "Unknown");
  document.title = "Connection lost · Counterpoise";
  markLost(true);
}

function markLost(lost) {
  byId("lost").hidden = !lost;
  document.body.classList.toggle("lost", lost);
}

async function refresh() {
  const turn = ++asked;
  const answer = await ask("api/state").catch((error) => error);
  if (turn !== asked) return;
  if (answer instanceof Refusal) return lose(`The daemon answered ${answer.status}.`);
  if (answer instanceof Error) return lose(answer.message);
  render(answer);
  [state, heardAt] = [answer, Date.now()];
  markLost(false);
}

async function poll() {
  try {
    await refresh();
  } catch (error) {
    lose("This page cannot read the daemon's answer: reload it.");
    reportError(error);
  }
  setTimeout(poll, POLL_MS);
}

// A phone freezes a page that is out of sight, and shows it again as it was.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && Date.now() - heardAt > STALE_MS) lose("Reconnecting.");
});

document.querySelector("main").addEventListener("click", (event) => {
  const row = event.target.closest("[data-period]");
  if (row) explain(Number(row.dataset.period), state);
});
for (const action of ["halt", "resume"]) {
  byId(action).addEventListener("click", () => offerControl(action, state, refresh));
}
for (const button of document.querySelectorAll("dialog .close")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}
byId("contract").addEventListener("change", () => book(state));

poll();

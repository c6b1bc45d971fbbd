// Polls the daemon, and says so plainly when what is shown is not live.

import { offerControl, refreshControl } from "./control.js";
import { address, ask, Refusal } from "./daemon.js";
import { byId, markFocus, show } from "./dom.js";
import { explain, refreshExplanation } from "./explain.js";
import { duration, fullTime, signed } from "./format.js";
import { badge, identify, render } from "./panels.js";

const POLL_MS = 1000;
const STALE_MS = 7000;

let state = null;
let heardAt = Date.now();
let asked = 0;
let farewell = null;

// The condition is live, loading, lost, stopped or finished.
function declare(condition, name, text) {
  document.body.dataset.condition = condition;
  byId("lost").hidden = condition === "live";
  if (condition === "live") return;
  show("lost", text);
  badge("mode", "", name);
  document.title = `${condition === "lost" ? "Connection lost" : name} · Counterpoise`;
}

const age = () => (state ? ` What you see is ${duration(Date.now() - heardAt)} old.` : "");

function lose(cause) {
  if (state?.ending && document.body.dataset.condition !== "loading") return;
  declare("lost", "Unknown", `Connection lost. ${cause}${age()} The bot may still be trading.`);
}

// Until the journal is read, the daemon's profit, positions and mode are all blanks.
function take(answer) {
  const restoreFocus = markFocus();
  if (answer.loaded) {
    byId("figures").hidden = false;
    render(answer);
    [state, heardAt] = [answer, Date.now()];
    declare("live");
    refreshControl(state);
    refreshExplanation(state);
  } else {
    identify(answer);
    declare("loading", "Loading", `The bot is ${answer.unready}. Its profit, positions and halts are not known yet.${age()}`);
  }
  if (answer.loaded && answer.ending) end(answer);
  restoreFocus();
}

function end({ ending, now, currency }) {
  if (ending.how !== "finished") {
    return declare("stopped", "Stopped", `The bot stopped at ${fullTime(now)}. These are its last figures. Open positions stay open.`);
  }
  const drifted = ending.pnl_after_drift !== null && Math.abs(ending.pnl_after_drift - ending.pnl) >= 0.005;
  const drift = drifted ? `, or ${signed(ending.pnl_after_drift)} after drift` : "";
  return declare("finished", "Finished", `The run has finished. Final profit: ${currency} ${signed(ending.pnl)}${drift} (${ending.evidence}).`);
}

function awaitFarewell() {
  if (farewell && farewell.readyState !== WebSocket.CLOSED) return;
  farewell = new WebSocket(address("api/farewell").href.replace(/^http/, "ws"));
  farewell.onmessage = ({ data }) => {
    asked++;
    take({ ...state, ...JSON.parse(data) });
  };
}

async function refresh() {
  const turn = ++asked;
  const answer = await ask("api/state").catch((error) => error);
  if (turn !== asked) return;
  if (answer instanceof Refusal) return lose(`The daemon answered ${answer.status}.`);
  if (answer instanceof Error) return lose(answer.message);
  awaitFarewell();
  take(answer);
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

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-form]");
  const row = target.closest("main [data-period]");
  if (button) offerControl(button.dataset.form, button.dataset.subject, state, refresh);
  else if (row) explain(Number(row.dataset.period), state);
  else if (target.matches("dialog .close")) target.closest("dialog").close();
});
byId("figures").addEventListener("change", () => {
  const { condition } = document.body.dataset;
  if (condition === "live" || state.ending) take(state);
});

// So that the browser scrolls whatever has the focus clear of the header.
new ResizeObserver(([{ target }]) => {
  document.documentElement.style.setProperty("--header", `${target.offsetHeight}px`);
}).observe(document.querySelector("header"));

poll();

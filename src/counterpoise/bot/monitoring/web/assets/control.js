// Halt and resume. The token is kept in this tab only.

import { ask, Refusal } from "./daemon.js";
import { byId, show } from "./dom.js";

const CONTROL_LIMIT_MS = 15_000;
const ACTIONS = {
  halt: {
    label: "Halt trading",
    effect: "Working orders are cancelled and no more are sent. Open positions stay open.",
  },
  resume: { label: "Resume trading", effect: "The bot may send orders again at once." },
};

export function offerControl(action, state, onDone) {
  const { label, effect } = ACTIONS[action];
  const dialog = byId("control");
  show("control-title", state ? `${label} (${state.kind})` : label);
  show("control-effect", effect);
  show("confirm", label);
  show("control-error");
  byId("confirm").className = action === "halt" ? "danger" : "";
  byId("reason").value = "";
  byId("reason-field").hidden = action !== "halt";
  byId("token").value = sessionStorage.getItem("token") ?? "";
  byId("token-field").hidden = Boolean(state?.signed_in || byId("token").value);
  dialog.querySelector("form").onsubmit = async (event) => {
    event.preventDefault();
    byId("confirm").disabled = true;
    if (await send(action)) {
      dialog.close();
      onDone();
    }
    byId("confirm").disabled = false;
  };
  dialog.showModal();
}

async function send(action) {
  const token = byId("token").value.trim();
  const request = {
    method: "POST",
    headers: token ? { Authorization: `Bearer ${token.replace(/[^!-~]/g, "?")}` } : {},
    body: JSON.stringify(action === "halt" ? { reason: byId("reason").value } : {}),
  };
  try {
    const outcome = await ask(`api/${action}`, request, CONTROL_LIMIT_MS);
    if (token) sessionStorage.setItem("token", token);
    if (action === "halt" || outcome.mode !== "halted") return true;
    show("control-error", `It is still halted: ${outcome.reason}`);
  } catch (error) {
    if (error.status === 401) {
      sessionStorage.removeItem("token");
      byId("token-field").hidden = false;
    }
    const doubt = ` It may or may not have acted. Use "poise ${action}" on its machine.`;
    show("control-error", error.message + (error instanceof Refusal ? "" : doubt));
  }
  return false;
}

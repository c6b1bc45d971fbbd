// The dialog in which a person acts. The token is kept in this tab only.

import { ask, Refusal } from "./daemon.js";
import { byId, markFocus, openDialog, show } from "./dom.js";
import { FORMS } from "./forms.js";

const CONTROL_LIMIT_MS = 15_000;

let shown = null;

// `state` is null until the daemon has loaded, when only a halt is offered.
export function offerControl(name, subject, state, onDone) {
  const form = FORMS[name](state, subject);
  const element = byId("control").querySelector("form");
  shown = { form, state, busy: false };
  show("control-title", state ? `${form.label} (${state.kind})` : form.label);
  show("confirm", form.label);
  show("control-error");
  byId("control-effect").replaceChildren();
  byId("fields").replaceChildren(...(form.fields ?? []));
  byId("confirm").className = name === "halt" ? "danger" : "primary";
  Object.assign(byId("reason"), { value: "", required: !form.reasonOptional });
  byId("token").value = sessionStorage.getItem("token") ?? "";
  byId("token-field").hidden = Boolean(state?.signed_in || byId("token").value);
  askToVouch(false);
  element.oninput = ({ target }) => {
    if (!byId("fields").contains(target)) return;
    askToVouch(false);
    refreshControl(shown.state);
  };
  element.onsubmit = (event) => {
    event.preventDefault();
    submit(shown, onDone);
  };
  openDialog("control");
  refreshControl(state);
  element.querySelector("#fields :is(input, select), #reason").focus();
}

export function refreshControl(state) {
  if (!byId("control").open) return;
  shown.state = state;
  const restoreFocus = markFocus(byId("reason"));
  show("control-effect", ...shown.form.effect(state, entered()));
  restoreFocus();
}

const entered = () => new FormData(byId("control").querySelector("form"));

// A request that is sent again under its id is not carried out twice.
const requestId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

function askToVouch(asked) {
  byId("vouch-field").hidden = !asked;
  byId("vouch").checked = false;
}

// Disabling the button would drop the focus.
async function submit(dialog, onDone) {
  if (dialog.busy) return;
  dialog.busy = true;
  byId("confirm").ariaDisabled = "true";
  const answer = await send(dialog);
  dialog.busy = false;
  byId("confirm").ariaDisabled = null;
  if (!answer) return;
  show("done", answer.taken.message);
  if (dialog === shown) byId("control").close();
  onDone();
}

async function send(dialog) {
  const token = byId("token").value.trim();
  const headers = token ? { Authorization: `Bearer ${token.replace(/[^!-~]/g, "?")}` } : {};
  const post = (path, body) => ask(path, { method: "POST", headers, body }, CONTROL_LIMIT_MS);
  try {
    const asked = await dialog.form.body(entered(), post);
    if (!asked) return showAgain();
    const fields = { ...asked, reason: byId("reason").value };
    if (byId("vouch").checked) fields.confirm = true;
    const terms = JSON.stringify(fields);
    if (terms !== dialog.terms) Object.assign(dialog, { terms, id: requestId() });
    const answer = await post(dialog.form.path, JSON.stringify({ ...fields, id: dialog.id }));
    if (token) sessionStorage.setItem("token", token);
    return answer;
  } catch (error) {
    if (dialog === shown) explainFailure(error, dialog);
    return null;
  }
}

// A form with no body yet has more to show first.
function showAgain() {
  show("control-error");
  refreshControl(shown.state);
  return null;
}

function explainFailure(error, dialog) {
  if (error.status === 401 || error.status === 403) {
    sessionStorage.removeItem("token");
    byId("token-field").hidden = false;
  }
  if (error.status === 409) {
    dialog.id = requestId();
    if (dialog.form.isQuestion?.(error.message)) askToVouch(true);
  }
  const doubt = ` It may or may not have acted. Use "poise ${dialog.form.command}" on its machine.`;
  show("control-error", error.message + (error instanceof Refusal ? "" : doubt));
}

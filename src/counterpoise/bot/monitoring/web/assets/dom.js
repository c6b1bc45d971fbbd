// Builds the page from nodes and never from markup, so that outside text stays text.

export const byId = (id) => document.getElementById(id);

export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

export function withData(node, data) {
  Object.assign(node.dataset, data);
  return node;
}

// Changes only what differs, so that a click, a selection or the focus survives an update.
export function show(id, ...children) {
  patchChildren(byId(id), el("div", "", ...children));
}

// A node with a key keeps its meaning when rows come and go above it.
const keyOf = (node) => node.dataset?.key;

function patchChildren(parent, wanted) {
  const nodes = [...wanted.childNodes];
  const keys = new Set(nodes.map(keyOf));
  const kept = new Map();
  for (const old of [...parent.childNodes].filter(keyOf)) {
    if (keys.has(keyOf(old))) kept.set(keyOf(old), old);
    else old.remove();
  }
  nodes.forEach((node, index) => {
    const here = parent.childNodes[index] ?? null;
    const old = keyOf(node) ? kept.get(keyOf(node)) : here && !keyOf(here) && here;
    if (!old) return parent.insertBefore(node, here);
    if (old !== here) parent.insertBefore(old, here);
    return patch(old, node);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

function patch(old, node) {
  if (old.isEqualNode(node)) return;
  if (old.nodeName !== node.nodeName || !old.attributes) return old.replaceWith(node);
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) {
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  patchChildren(old, node);
}

// Returns a function that puts a lost focus back, or as near as is still on the page.
export function markFocus(lastResort = byId("halt")) {
  const trail = [];
  for (let node = document.activeElement; node && node !== document.body; node = node.parentElement) trail.push(node);
  const usable = (node) => node.isConnected && node.getClientRects().length && node.matches("a, button, input, select, [tabindex]");
  return () => {
    const { activeElement } = document;
    if (!trail.length || (activeElement !== document.body && activeElement.getClientRects().length)) return;
    [...trail, lastResort, byId("title")].find(usable)?.focus({ preventScroll: true });
  };
}

export function openDialog(id) {
  const dialog = byId(id);
  if (dialog.open) return;
  dialog.addEventListener("close", markFocus(), { once: true });
  dialog.showModal();
}

export const empty = (text) => el("p", "empty", text);

// A column is [heading, a function from an item to its cell, classes].
// On a narrow screen a row of many columns folds, and each cell carries its heading.
export function table(columns, items, { periodOf, classOf, idOf = periodOf } = {}) {
  const heads = columns.map(([heading, , classes]) => el("th", classes, heading));
  const seen = new Map();
  const rows = items.map((item) => {
    const cells = columns.map(([label, cell, classes]) => withData(el("td", classes, cell(item)), { label }));
    const row = el("tr", classOf?.(item), ...cells);
    if (periodOf?.(item)) row.dataset.period = periodOf(item);
    if (idOf) {
      const id = idOf(item);
      seen.set(id, (seen.get(id) ?? 0) + 1);
      row.dataset.key = `${id} ${seen.get(id)}`;
    }
    return row;
  });
  const head = columns.some(([heading]) => heading) ? el("thead", "", el("tr", "", ...heads)) : null;
  const folds = columns.length > 4 || (columns.length > 3 && columns.some(([, , classes]) => classes === "text"));
  return el("table", folds ? "folds" : "", head, el("tbody", "", ...rows));
}

export function option(value, label) {
  return Object.assign(el("option", "", label), { value });
}

// A figure, with how it comes about in small print beneath.
export const noted = (figure, note) => el("span", "", figure, note ? el("small", "beneath", note) : null);

// Opens the form of that name, about `subject`. It is hidden from those who may only view.
export const formButton = (form, subject, label) => withData(el("button", "operates", label), { form, subject });

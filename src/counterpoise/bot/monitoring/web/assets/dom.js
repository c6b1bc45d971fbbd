// Builds the page from nodes and never from markup, so that outside text stays text.

export const byId = (id) => document.getElementById(id);

export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

// Changes only what differs, so that a click, a selection or the focus survives an update.
export function show(id, ...children) {
  patchChildren(byId(id), el("div", "", ...children));
}

function patchChildren(parent, wanted) {
  const nodes = [...wanted.childNodes];
  nodes.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.cloneNode().isEqualNode(node.cloneNode())) patchChildren(old, node);
    else old.replaceWith(node);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

export const empty = (text) => el("p", "empty", text);

// A column is [heading, a function from an item to its cell, classes].
export function table(columns, items, { periodOf, classOf } = {}) {
  const heads = columns.map(([heading, , classes]) => el("th", classes, heading));
  const rows = items.map((item) => {
    const cells = columns.map(([, cell, classes]) => el("td", classes, cell(item)));
    const row = el("tr", classOf?.(item), ...cells);
    if (periodOf) row.dataset.period = periodOf(item);
    return row;
  });
  const head = columns.some(([heading]) => heading) ? el("thead", "", el("tr", "", ...heads)) : null;
  return el("table", "", head, el("tbody", "", ...rows));
}

export function option(value, label) {
  return Object.assign(el("option", "", label), { value });
}

// Building and updating elements. Text only ever becomes text nodes, never markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity));
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const label = (x, y, text, anchor = "end", kind = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, text);

export function setText(id, text) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
}

// Changes only what differs, so that a refresh costs no click, focus or selection.
export function update(parent, children) {
  const wanted = children.flat(Infinity);
  wanted.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(fresh);
    else if (old.nodeName !== fresh.nodeName) old.replaceWith(fresh);
    else if (!old.isEqualNode(fresh)) patch(old, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function patch(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  update(old, [...fresh.childNodes]);
}

// The parts of a table. Each column is [heading, a function from an item to its cell].
export function table(items, columns, { row = () => ({}), empty = "" } = {}) {
  if (!items.length) return [html("caption", { class: "note" }, empty)];
  return [
    html("thead", {}, html("tr", {}, columns.map(([heading]) => html("th", {}, heading)))),
    html("tbody", {}, items.map((item) => html("tr", row(item), columns.map(([, read]) => html("td", {}, read(item)))))),
  ];
}

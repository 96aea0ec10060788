// Elements and text. Users' text only ever becomes a text node.
"use strict";

function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function link(href, text) {
  return Object.assign(element("a", "", text), { href });
}

// On a phone, each row of a table with a header is a block, whose cells carry their labels.
function table(header, rows) {
  const cell = (content, place) => {
    const node = element("td", "", content);
    if (header) node.dataset.label = header[place];
    return node;
  };
  const head = header ? [element("tr", "head", ...header.map((label) => element("th", "", label)))] : [];
  return element("table", header ? "stacks" : "", ...head, ...rows.map((cells) => element("tr", "", ...cells.map(cell))));
}

function button(text, onclick, className = "") {
  return Object.assign(element("button", className, text), { type: "button", onclick });
}

// Leaves a node alone if nothing changed, or while its text is being selected.
function fill(node, ...children) {
  const selection = getSelection();
  if (!selection.isCollapsed && node.contains(selection.anchorNode)) return;
  const fresh = node.cloneNode(false);
  fresh.append(...children);
  if (!fresh.isEqualNode(node)) node.replaceChildren(...fresh.childNodes);
}

const wrapped = (text, className = "") => element("span", `wrap ${className}`, text);
const badge = (state) => element("span", `state ${state}`, state);
const count = (value) => value.toLocaleString("en-US");

function progress(study) {
  return Object.assign(element("progress"), { max: study.budget, value: study.evaluations });
}

function number(value, digits = 6) {
  if (typeof value !== "number") return String(value ?? "–");
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e6) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.max(0, Math.round(seconds / size))} ${unit}`;
}

// Both to the second digit of the error.
function withError(value, error) {
  const digits = 2 + Math.floor(Math.log10(Math.max(Math.abs(value), error))) - Math.floor(Math.log10(error));
  return `${number(value, Math.min(digits, 15))} ± ${number(error, 2)}`;
}

// Making elements. Strings only ever become text nodes, so a name from a user's file stays text.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value);
  }
  element.append(...children.flat(2).filter((child) => child || child === 0));
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function fill(element, ...children) {
  element.replaceChildren();
  filled(element, {}, children);
}

const classes = (flags) =>
  Object.keys(flags)
    .filter((name) => flags[name])
    .join(" ");

const isCalm = () => matchMedia("(prefers-reduced-motion: reduce)").matches;

// A browser that darkens pages by itself leaves drawings as they are, and so hides the arrows. It gets our dark theme.
function followForcedDark() {
  const probe = document.body.appendChild(html("div", { style: "color-scheme: light; background: canvas" }));
  const isDarkened = getComputedStyle(probe).backgroundColor !== "rgb(255, 255, 255)";
  document.documentElement.classList.toggle("darkened", isDarkened && !matchMedia("(forced-colors: active)").matches);
  probe.remove();
}

// Keeps a name that is written from right to left from turning the text around it.
const isolated = (name) => html("bdi", {}, name);

// A line must not break inside a number such as 4.9e-07.
const unbroken = (text) =>
  text.split(/(\d[\d.]*e[+-]\d+)/).map((piece, at) => (at % 2 ? html("span", { class: "unbroken" }, piece) : piece));

const cut = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);

const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, size, weight = 400) {
  ruler.font = `${weight} ${size}px system-ui, "DejaVu Sans", sans-serif`;
  return ruler.measureText(text).width;
}

// A button that cannot be used keeps its focus, so that the keyboard does not lose its place.
const setUsable = (button, isUsable) => button.setAttribute("aria-disabled", !isUsable);

// A register's bits, field by field. Those that differ from `before` stand out.
function bitCells(code, bits, fields = [], before = code) {
  const [now, then] = [code, before].map((each) => each.toString(2).padStart(bits, "0"));
  const cells = [...now].map((bit, at) =>
    html("span", { class: classes({ one: bit === "1", changed: bit !== then[at] }) }, bit),
  );
  const field = ([name, width]) =>
    html(
      "span",
      { class: "field" },
      html("span", { class: "cells" }, cells.splice(0, width)),
      name && html("small", {}, name),
    );
  return html(
    "span",
    { class: classes({ bits: true, wide: bits > 10 }), role: "img", "aria-label": `bits ${now}` },
    (fields.length ? fields : [["", bits]]).map(field),
  );
}

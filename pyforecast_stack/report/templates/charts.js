"use strict";
// Users' text reaches the page only through textContent. Curves are packed by curves.py.
const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const MISSING = 4095, LEFT = 46, TOP = 6;

function number(value, digits = 3) {
  const size = Math.abs(value);
  const notation = size >= 1e15 || (size > 0 && size < 1e-3) ? "scientific" : size >= 1e4 ? "compact" : "standard";
  return value.toLocaleString("en", { notation, maximumSignificantDigits: digits });
}

function add(parent, tag, attributes, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const node = parent.appendChild(document.createElementNS(space, tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

// Axes for a series' steps, from `low` to `high`, with its holidays and events behind them.
function newChart(parent, one, label, { low, high, width, bottom, dated }) {
  const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${bottom + (dated ? 18 : 4)}`, role: "img", "aria-label": label });
  const right = width - 5, last = Math.max(1, one.origin + one.curves[1].length / 2 - 1);
  const x = (step) => LEFT + (Math.min(Math.max(step, 0), last) * (right - LEFT)) / last;
  const y = (share) => bottom - Math.min(Math.max(share, 0), 1) * (bottom - TOP);
  for (const [first, end, name, own] of one.events) {
    const from = x(first - 0.5), shape = { x: from, y: TOP, width: Math.max(1.5, x(end + 0.5) - from), height: bottom - TOP };
    add(add(svg, "rect", { class: own ? "event" : "holiday", ...shape }), "title", {}, name);
  }
  add(svg, "path", { class: "origin", d: `M${x(one.origin)} ${TOP}V${bottom}M${LEFT} ${bottom}H${right}` });
  const digits = number(low) === number(high) ? 5 : 3;
  add(svg, "text", { x: LEFT - 5, y: TOP + 6, "text-anchor": "end" }, number(high, digits));
  add(svg, "text", { x: LEFT - 5, y: bottom, "text-anchor": "end" }, number(low, digits));
  if (dated) {
    add(svg, "text", { x: LEFT, y: bottom + 14 }, one.dates[0]);
    add(svg, "text", { x: right, y: bottom + 14, "text-anchor": "end" }, one.dates[2]);
  }
  const points = (text, first) => (text.match(/../g) ?? []).map((pair, step) => {
    const code = DIGITS.indexOf(pair[0]) * 64 + DIGITS.indexOf(pair[1]);
    return code === MISSING ? null : `${x(first + step).toFixed(1)} ${y(code / (MISSING - 1)).toFixed(1)}`;
  });
  return { svg, x, y, points };
}

const line = (points) => points.map((point, step) => (!point ? "" : points[step - 1] ? `L${point}` : `M${point}h0.1`)).join("");

function drawChart(parent, one, width) {
  const size = { low: one.low, high: one.high, width, bottom: width > 400 ? 170 : 104, dated: true };
  const { svg, x, y, points } = newChart(parent, one, `Chart of ${one.name}`, size);
  const [actual, forecast, lower, upper] = one.curves.map((text, curve) => points(text, curve ? one.origin : 0));
  if (lower) add(svg, "path", { class: "band", d: line([...lower, ...upper.reverse()].filter(Boolean)) + "Z" });
  add(svg, "path", { class: "actual", d: line(actual) });
  add(svg, "path", { class: "forecast", d: line(forecast) });
  for (const [step, value, text] of one.odd) {
    const mark = add(svg, "circle", { class: "odd", cx: x(step), cy: y((value - one.low) / (one.high - one.low)), r: 3.5 });
    add(mark, "title", {}, text);
  }
}

function drawComponent(parent, one, [name, total, low, high, curve], width) {
  const heading = add(parent, "p", { class: "part" });
  add(heading, "b", {}, name);
  add(heading, "span", { class: "quiet" }, `${total > 0 ? "+" : ""}${number(total, 4)} over the horizon`);
  const { svg, points } = newChart(parent, one, `Chart of ${name}`, { low, high, width, bottom: 50, dated: false });
  const all = points(curve, 0);
  add(svg, "path", { class: "actual", d: line(all.slice(0, one.origin)) });
  add(svg, "path", { class: "forecast", d: line(all.slice(one.origin)) });
}


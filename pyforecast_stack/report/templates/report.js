"use strict";
// Users' text reaches the page only through textContent. The data's layout is in series_list.py.
const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const MISSING = 4095, PAGE = 24;
const LEFT = 46, RIGHT = 318, TOP = 6, BOTTOM = 104;

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const series = data.series.map(([name, total, change, error, notes, dates, low, high, origin, curves]) => ({
  name, total, change, error, low, high, origin, curves,
  notes: notes.map((place) => data.texts[place]),
  dates: dates.map((place) => data.texts[place]),
}));
const collator = new Intl.Collator(undefined, { numeric: true });
const ORDERS = {
  name: (a, b) => collator.compare(a.name, b.name),
  total: (a, b) => Math.abs(b.total) - Math.abs(a.total),
  error: (a, b) => (b.error ?? -1) - (a.error ?? -1),
  change: (a, b) => Math.abs(b.change) - Math.abs(a.change),
  notes: (a, b) => b.notes.length - a.notes.length,
};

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

function drawChart(parent, one) {
  const svg = add(parent, "svg", { viewBox: "0 0 320 122", role: "img", "aria-label": `Chart of ${one.name}` });
  const x = (step) => LEFT + (step * (RIGHT - LEFT)) / Math.max(1, one.origin + one.curves[1].length / 2 - 1);
  const [actual, forecast, lower, upper] = one.curves.map((text, curve) =>
    (text.match(/../g) ?? []).map((pair, step) => {
      const code = DIGITS.indexOf(pair[0]) * 64 + DIGITS.indexOf(pair[1]);
      const y = BOTTOM - (code / (MISSING - 1)) * (BOTTOM - TOP);
      return code === MISSING ? null : `${x(step + (curve ? one.origin : 0)).toFixed(1)} ${y.toFixed(1)}`;
    }));
  const line = (points) => points.map((point, step) => (!point ? "" : points[step - 1] ? `L${point}` : `M${point}h0.1`)).join("");
  add(svg, "path", { class: "origin", d: `M${x(one.origin)} ${TOP}V${BOTTOM}M${LEFT} ${BOTTOM}H${RIGHT}` });
  if (lower) add(svg, "path", { class: "band", d: line([...lower, ...upper.reverse()].filter(Boolean)) + "Z" });
  add(svg, "path", { class: "actual", d: line(actual) });
  add(svg, "path", { class: "forecast", d: line(forecast) });
  const digits = number(one.low) === number(one.high) ? 5 : 3;
  add(svg, "text", { x: LEFT - 5, y: TOP + 6, "text-anchor": "end" }, number(one.high, digits));
  add(svg, "text", { x: LEFT - 5, y: BOTTOM, "text-anchor": "end" }, number(one.low, digits));
  add(svg, "text", { x: LEFT, y: 118 }, one.dates[0]);
  add(svg, "text", { x: RIGHT, y: 118, "text-anchor": "end" }, one.dates[2]);
}

function drawCard(one) {
  const card = add(byId("series"), "article", {});
  add(card, "h3", {}, one.name);
  const facts = [`Total ${number(one.total, 4)} from ${one.dates[1]}`];
  if (one.change !== null) facts.push(`${one.change.toLocaleString("en", { style: "percent", signDisplay: "exceptZero" })} on the steps before`);
  if (one.error !== null) facts.push(`MASE\u00a0${number(one.error)}`);
  add(card, "p", { class: "quiet" }, facts.join(" · "));
  drawChart(card, one);
  for (const note of one.notes) add(card, "p", { class: "note" }, note);
}

let matching = [];

function showMore() {
  const shown = byId("series").childElementCount;
  matching.slice(shown, shown + PAGE).forEach(drawCard);
  byId("more").hidden = shown + PAGE >= matching.length;
}

function refresh() {
  const query = byId("search").value.trim().toLowerCase();
  matching = series.filter((one) => [one.name, ...one.notes].some((text) => text.toLowerCase().includes(query)));
  matching.sort(ORDERS[byId("order").value]);
  byId("found").textContent = `${matching.length.toLocaleString("en")} series`;
  byId("series").replaceChildren();
  showMore();
}

byId("search").addEventListener("input", refresh);
byId("order").addEventListener("change", refresh);
byId("more").addEventListener("click", showMore);
refresh();

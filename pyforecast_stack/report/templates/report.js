// The data's layout is in series_list.py and details.py.
const PAGE = 24, NEEDY = 6, BRANCHES = 12;

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const texts = (places) => places.map((place) => data.texts[place]);
const calendars = data.calendars.map((spans) => spans.map(([first, last, name, own]) => [first, last, data.texts[name], own]));
const series = data.series.map(([name, total, change, error, notes, dates, low, high, origin, curves, why, odd, calendar, level, parents = []], place) => ({
  name, total, change, error, low, high, origin, curves, level, parents, place,
  notes: texts(notes), dates: texts(dates), why: texts(why), events: calendars[calendar],
  odd: odd.map(([step, value, text]) => [step, value, data.texts[text]]),
  details: data.details[place], children: [],
}));
for (const one of series) for (const parent of one.parents) series[parent].children.push(one);

const collator = new Intl.Collator(undefined, { numeric: true });
const ORDERS = {
  need: (a, b) => a.place - b.place,
  name: (a, b) => collator.compare(a.name, b.name),
  total: (a, b) => Math.abs(b.total) - Math.abs(a.total),
  error: (a, b) => (b.error ?? -1) - (a.error ?? -1),
  change: (a, b) => Math.abs(b.change) - Math.abs(a.change),
  notes: (a, b) => b.notes.length - a.notes.length,
};
const percent = (share, digits = 0) => share.toLocaleString("en", { style: "percent", signDisplay: "exceptZero", maximumFractionDigits: digits });

function addLink(parent, text, action) {
  add(parent, "button", { class: "link", type: "button" }, text).addEventListener("click", action);
}

function addTable(parent, headings, rows) {
  const table = add(parent, "table", {});
  const top = add(table, "tr", {});
  for (const heading of headings) add(top, "th", {}, heading);
  return rows.map((cells) => {
    const row = add(table, "tr", {});
    return cells.map((cell) => add(row, "td", {}, cell))[0];
  });
}

function drawCard(parent, one, { tag = "div", width = 320, whole = false } = {}) {
  const card = add(parent, tag, { class: "card" });
  add(card, "h3", {}, one.name);
  const facts = [`Total ${number(one.total, 4)} from ${one.dates[1]}`];
  if (one.change !== null) facts.push(`${percent(one.change)} on the steps before`);
  if (one.error !== null) facts.push(`MASE\u00a0${number(one.error)}`);
  add(card, "p", { class: "quiet" }, facts.join(" · "));
  drawChart(card, one, width);
  for (const reason of one.why) add(card, "p", { class: "why" }, reason);
  for (const note of one.notes) add(card, "p", { class: "note" }, note);
  if (!whole) addLink(card, one.details ? "Components and details" : "Details", () => showDetails(one));
}

function showDetails(one) {
  const panel = byId("detail"), { components = [], effects = [] } = one.details ?? {};
  panel.replaceChildren();
  byId("dialog").showModal();
  const width = Math.max(320, Math.round(panel.clientWidth / 1.15));
  drawCard(panel, one, { width, whole: true });
  const names = [...new Set(one.events.map((span) => span[2]))];
  if (names.length) add(panel, "p", { class: "quiet" }, `Marked: ${names.join(", ")}.`);
  if (one.odd.length) add(panel, "h2", {}, "Odd values");
  for (const mark of one.odd) add(panel, "p", { class: "quiet" }, mark[2]);
  if (components.length) {
    add(panel, "h2", {}, "Components");
    add(panel, "p", { class: "quiet" }, "They add up to the actual values and to the forecast. Each has a scale of its own.");
  }
  for (const part of components) drawComponent(panel, one, part, width);
  if (effects.length) {
    add(panel, "h2", {}, "Effects");
    const rows = effects.map(({ label, percent: shares }) => {
      const [effect, low, high] = shares.map((share) => (share === null ? "–" : percent(share / 100, 1)));
      return [label, effect, `${low} to ${high}`];
    });
    addTable(panel, ["Input", "Effect", "95% interval"], rows);
  }
  byId("caution").hidden = !effects.length;
  byId("dialog").scrollTop = 0;
}

// `trail` holds the sums that the reader has gone down through. Several levels may have no parent.
const tops = series.filter((one) => !one.parents.length && (one.children.length || one.level === 0));

function goDown(trail, most = BRANCHES) {
  const here = trail.at(-1), below = here ? here.children : tops;
  byId("trail").replaceChildren();
  if (tops.length > 1) addLink(byId("trail"), "All", () => goDown([]));
  trail.forEach((one, depth) => addLink(byId("trail"), one.name, () => goDown(trail.slice(0, depth + 1))));
  byId("tree").replaceChildren();
  if (here) drawCard(byId("tree"), here);
  for (const level of [...new Set(below.map((one) => one.level))].sort((a, b) => a - b)) {
    const parts = below.filter((one) => one.level === level).sort(ORDERS.total), shown = parts.slice(0, most);
    const whole = here?.total ?? parts.reduce((sum, one) => sum + one.total, 0), box = add(byId("tree"), "div", {});
    const rows = shown.map((one) => ["", number(one.total, 4), whole > 0 ? `${Math.round((100 * one.total) / whole)}%` : "–", one.change === null ? "–" : percent(one.change)]);
    addTable(box, [`By ${data.levels[level]}`, "Total", "Share", "Change"], rows).forEach((cell, row) => {
      addLink(cell, shown[row].name, () => goDown([...trail, shown[row]]));
      if (shown[row].why.length) add(cell, "span", { class: "why", title: shown[row].why.join(" ") }, " (look)");
    });
    if (parts.length > most) addLink(box, `Show more of the ${parts.length.toLocaleString("en")}`, () => goDown(trail, 5 * most));
  }
}

let matching = [];

function showMore() {
  const shown = byId("series").childElementCount;
  for (const one of matching.slice(shown, shown + PAGE)) drawCard(byId("series"), one, { tag: "article" });
  byId("more").hidden = shown + PAGE >= matching.length;
}

function refresh() {
  const query = byId("search").value.trim().toLowerCase(), level = byId("level")?.value;
  matching = series.filter((one) => [one.name, ...one.why, ...one.notes].some((text) => text.toLowerCase().includes(query)));
  if (level) matching = matching.filter((one) => one.level === Number(level));
  matching.sort(ORDERS[byId("order").value]);
  byId("found").textContent = `${matching.length.toLocaleString("en")} series`;
  byId("series").replaceChildren();
  showMore();
}

byId("search").addEventListener("input", refresh);
byId("order").addEventListener("change", refresh);
byId("level")?.addEventListener("change", refresh);
byId("more").addEventListener("click", showMore);
for (const one of series.slice(0, Math.min(NEEDY, data.needy))) drawCard(byId("needy"), one);
if (data.levels.length) goDown(tops.length > 1 ? [] : tops);
refresh();

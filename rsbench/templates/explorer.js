// The report's explorer. rsbench/report/explorer.py says what its data hold.
"use strict";

const data = JSON.parse(document.getElementById("explorer-data").textContent);
const byId = (id) => document.getElementById(id);
const MOST_ROWS = 5000;
// The view, which the address holds too. The controls only show it.
const state = {};

const entries = new Map(data.metrics.map((metric) => [metric, new Map()]));
for (const row of data.entries) {
  const entry = Object.fromEntries(data.fields.map((field, k) => [field, row[k]]));
  entries.get(data.metrics[entry.metric]).set(`${entry.scenario} ${entry.method}`, entry);
}

// The slice

// A scenario's level is its position among the axis's levels, or null where it lacks that parameter.
// Along the contaminated share, a clean scenario is the zero of every contamination.
function levelOf(scenario, axis) {
  if (scenario.clean && axis.ofContamination && state.axis.name === "fraction") return axis === state.axis ? 0 : null;
  return axis.swept ? 0 : axis.ofScenarios[scenario.number];
}

const sliceAxes = () => data.axes.filter((axis) => axis !== state.axis && !axis.swept && axis.name !== "scenario");
const onAxis = () => data.scenarios.filter((scenario) => levelOf(scenario, state.axis) !== null);
const agrees = (scenario, axis, level) => level === undefined || [null, level].includes(levelOf(scenario, axis));
const inSlice = () => onAxis().filter((s) => sliceAxes().every((axis) => agrees(s, axis, state.slice.get(axis))));
const distinct = (values) => [...new Set(values)].filter((value) => value !== null);
const reach = (scenarios) => distinct(scenarios.map((scenario) => levelOf(scenario, state.axis))).length;

// Fixes each axis that would otherwise put two scenarios at one point, at the level that leaves the most points.
function chooseSlice(first) {
  let scenarios = onAxis();
  const before = state.slice;
  state.slice = new Map();
  for (const axis of new Set([...(first ? [first] : []), ...sliceAxes()])) {
    const having = (level) => scenarios.filter((scenario) => agrees(scenario, axis, level));
    const varying = scenarios.filter((scenario) => levelOf(scenario, axis) !== null);
    const pairs = distinct(varying.map((scenario) => `${levelOf(scenario, state.axis)} ${levelOf(scenario, axis)}`));
    if (axis !== first && pairs.length === reach(varying)) continue;
    const merit = (level) => reach(having(level)) + (level === before.get(axis) ? (first ? Infinity : 0.5) : 0);
    const levels = distinct(scenarios.map((scenario) => levelOf(scenario, axis)));
    const best = axis === first ? before.get(axis) : levels.reduce((a, b) => (merit(b) > merit(a) ? b : a));
    state.slice.set(axis, best);
    scenarios = having(best);
  }
}

function showSlice() {
  const pickers = sliceAxes().map((axis) => {
    const levels = distinct(onAxis().map((scenario) => levelOf(scenario, axis))).sort((a, b) => a - b);
    const select = element("select", { name: axis.name }, new Option("all", ""));
    select.append(...levels.map((level) => new Option(axis.levels[level], level)));
    select.value = state.slice.get(axis) ?? "";
    select.autocomplete = "off";
    select.onchange = () => {
      state.slice.set(axis, select.value === "" ? undefined : Number(select.value));
      if (!inSlice().length) {
        chooseSlice(axis);
        showSlice();
        [...byId("slice").querySelectorAll("select")].find((select) => select.name === axis.name).focus();
      }
      change({});
    };
    return levels.length > 1 ? element("label", {}, `${axis.title} `, select) : "";
  });
  byId("slice").replaceChildren(byId("slice").firstElementChild, ...pickers);
  byId("slice").hidden = !pickers.some(Boolean);
}

// The chart

const rounded = (value) => (value === null || Number.isNaN(value) ? "-" : String(Number(value.toPrecision(4))));

// One line for each method, and for each level of any other axis that varies at one point.
function seriesOf(rows) {
  const axis = state.axis;
  const scenarios = [...new Set(rows.map((row) => data.scenarios[row.scenario]))];
  const varies = (other) => {
    const varying = scenarios.filter((scenario) => levelOf(scenario, other) !== null);
    return distinct(varying.map((s) => `${levelOf(s, axis)} ${levelOf(s, other)}`)).length > reach(varying);
  };
  const open = sliceAxes().filter(varies);
  const series = new Map();
  for (const row of rows) {
    const scenario = data.scenarios[row.scenario];
    const apart = open.filter((other) => levelOf(scenario, other) !== null);
    const words = apart.map((other) => `${other.title} ${other.levels[levelOf(scenario, other)]}`);
    const name = [axis.swept ? axis.series[row.method] : data.methods[row.method].label, ...words].join(", ");
    const placed = axis.swept ? axis.ofMethods[row.method] : levelOf(scenario, axis);
    if (!series.has(name)) series.set(name, []);
    series.get(name).push(...(placed === null ? [...axis.levels.keys()] : [placed]).map((level) => ({ level, row })));
  }
  return series;
}

function chartView(rows) {
  const axis = state.axis;
  const series = [...seriesOf(rows.filter((row) => row.mean !== null))].slice(0, 100);
  const used = distinct(series.flatMap(([, points]) => points.map(({ level }) => level))).sort((a, b) => a - b);
  const place = (level) => (axis.values ? axis.values[level] : used.indexOf(level));
  const lines = series.map(([name, points], k) => {
    const nudge = axis.values ? 0 : (0.6 * (k - (series.length - 1) / 2)) / series.length;
    const pointOf = ({ level, row }) => ({
      x: place(level) + nudge,
      y: row.mean,
      lower: row.lower ?? row.mean,
      upper: row.upper ?? row.mean,
      text: `${name}: ${rounded(row.mean)}\n${data.scenarios[row.scenario].name}`,
      onclick: () => state.metric.block !== null && openReplications(row),
    });
    return { name, colour: data.methods[points[0].row.method].colour, points: points.sort((a, b) => a.level - b.level).map(pointOf) };
  });
  const ticks = used.map((level) => ({ x: place(level), text: axis.levels[level] }));
  return { lines, ticks, isLog: state.log, isJoined: Boolean(axis.values), xTitle: axis.title, yTitle: state.metric.title };
}

const drawChart = () => byId("chart").replaceChildren(chartOf(state.chart, byId("chart").clientWidth));
const positiveMeans = (rows) => rows.map((row) => row.mean).filter((mean) => mean > 0).sort((a, b) => a - b);

// The tables

function cell(value, isBest = false) {
  const node = element("td", {}, isBest ? element("b", {}, rounded(value)) : rounded(value));
  node.dataset.value = value === null || Number.isNaN(value) ? "" : value;
  return node;
}

const nameCell = (...content) => element("td", { className: "name" }, ...content);
const countCell = (count) => element("td", {}, String(count));

// The first ``names`` columns hold text. A column without a heading holds buttons.
function newTable(id, headings, names, onFilter) {
  const cells = headings.map((text, k) => element("th", { className: k < names ? "name" : "", scope: "col" }, text));
  cells.filter((heading) => !heading.textContent).forEach((heading) => (heading.dataset.control = "yes"));
  const table = element("table", {}, element("thead", {}, element("tr", {}, ...cells)), element("tbody"));
  const { controls, filter, refresh } = makeInteractive(table, () => `${id}-${fileStem()}.csv`, onFilter);
  byId(id).append(controls, element("div", { className: "scroll" }, table));
  const fill = (rows) => {
    table.tBodies[0].replaceChildren(...rows.map((cells) => element("tr", {}, ...cells)));
    refresh();
  };
  return { fill, filter };
}

const MEANS = ["scenario", "method", "metric", "mean", data.errorName, "median", "fits", "no value", ""];
const meansTable = newTable("means", MEANS, 3, () => change({ filter: meansTable.filter.value }));
const replicationsTable = newTable("replications", ["status", "command to repeat it", "replication", "value", ""], 2);
const namesOf = (row) => [data.scenarios[row.scenario].name, data.methods[row.method].label, state.metric.name];

// In each scenario, the best mean among the methods with the fewest gaps. Oracles do not compete.
function bestRows(rows) {
  const sign = { lower: 1, higher: -1 }[state.metric.better];
  const compare = (a, b) => a.gaps - b.gaps || sign * (a.mean - b.mean);
  const rivals = sign ? rows.filter((row) => row.mean !== null && !data.methods[row.method].oracle) : [];
  const best = new Map();
  for (const row of rivals) if (!best.has(row.scenario) || compare(row, best.get(row.scenario)) < 0) best.set(row.scenario, row);
  return new Set(rivals.filter((row) => compare(row, best.get(row.scenario)) === 0));
}

function showMeans(rows) {
  const best = bestRows(rows);
  meansTable.fill(
    rows.slice(0, MOST_ROWS).map((row) => {
      const button = element("button", { onclick: () => openReplications(row) }, "Replications");
      const numbers = [cell(row.mean, best.has(row)), cell(row.error), cell(row.median)];
      const last = element("td", {}, state.metric.block === null ? "" : button);
      return [...namesOf(row).map((name) => nameCell(name)), ...numbers, countCell(row.fits), countCell(row.gaps), last];
    }),
  );
}

async function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
}

// A page that is not served securely has no clipboard object.
async function copy(code, button) {
  getSelection().selectAllChildren(code);
  const isCopied = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
  button.textContent = isCopied || document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
}

// Failed fits are the worst, and those that have no value come last.
function badness(status, value) {
  if (data.failures.includes(status)) return Infinity;
  return Number.isNaN(value) ? -Infinity : state.metric.better === "higher" ? -value : value;
}

async function showReplications(row) {
  const scenario = data.scenarios[row.scenario];
  const method = data.methods[row.method];
  const block = state.metric.block;
  const all = new Float32Array(await unpacked(scenario.values));
  if (row !== state.behind) return;
  const read = (block) => all.slice((block * data.methods.length + row.method) * scenario.kept).slice(0, scenario.kept);
  const statuses = read(0);
  const fits = [...read(block)].map((value, replication) => ({ value, replication, status: data.statuses[statuses[replication]] ?? "not run" }));
  fits.sort((a, b) => badness(b.status, b.value) - badness(a.status, a.value) || 0);
  const rows = fits.map(({ value, replication, status }) => {
    const code = element("code", {}, `rsbench replay . --scenario ${row.scenario} --replication ${replication} ${method.option}`);
    const button = element("button", { onclick: () => copy(code, button) }, "Copy");
    return [nameCell(status), nameCell(code), countCell(replication), cell(Number(value.toPrecision(7))), element("td", {}, button)];
  });
  replicationsTable.fill(rows);
  byId("behind-title").textContent = `${state.metric.title} of ${method.label} in ${scenario.name}`;
  byId("behind-note").textContent =
    `The ${state.metric.better ? "worst" : "largest"} come first. Run a command in the folder of these results.` +
    (scenario.kept < scenario.replications ? ` The page holds the first ${scenario.kept} of ${scenario.replications}.` : "");
  byId("behind").hidden = false;
}

async function openReplications(row) {
  state.behind = row;
  writeAddress();
  await showReplications(row);
  byId("behind-title").focus();
}

// The view and its address

function slicedRows() {
  const ofMetric = entries.get(state.metric);
  const methods = [...data.methods.keys()].filter((method) => state.shown.has(method));
  return inSlice().flatMap((scenario) => methods.map((method) => ofMetric.get(`${scenario.number} ${method}`) ?? []).flat());
}

function suitsLogScale() {
  const rows = slicedRows().filter((row) => row.mean !== null);
  const means = positiveMeans(rows);
  return means.length === rows.length && means.at(-1) > 20 * means[0];
}

const fixedLevels = () => [...state.slice].filter(([, level]) => level !== undefined).map(([axis, level]) => [axis, axis.levels[level]]);

function caption() {
  const parts = [...fixedLevels().map(([axis, level]) => `${axis.title} ${level}`), ...(state.filter ? [`filter ${state.filter}`] : [])];
  return `${state.metric.title} by ${state.axis.title}${parts.length ? `: ${parts.join(", ")}` : ""}`;
}

function fileStem() {
  const words = [state.metric.name, "by", state.axis.name, ...fixedLevels().flatMap(([axis, level]) => [axis.name, level]), state.filter];
  return words.join(" ").trim().replace(/[^\p{L}\p{N}.]+/gu, "-").slice(0, 120);
}

// It holds names, not positions, so that a link still works when the study has gained methods or levels.
function writeAddress() {
  const pairs = [["metric", state.metric.name], ["axis", state.axis.name], ["log", Number(state.log)]];
  pairs.push(...fixedLevels().map(([axis, level]) => [`at.${axis.name}`, level]));
  pairs.push(...data.methods.filter((_, k) => !state.shown.has(k)).map((method) => ["hide", method.label]));
  if (state.filter) pairs.push(["filter", state.filter]);
  if (state.behind) pairs.push(["scenario", data.scenarios[state.behind.scenario].name], ["method", data.methods[state.behind.method].label]);
  history.replaceState(null, "", `#${new URLSearchParams(pairs)}`);
}

// Whatever the address lacks, or names wrongly, is as on a first visit.
function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  state.metric = data.metrics.find((metric) => metric.name === given.get("metric")) ?? data.metrics[0];
  state.axis = data.axes.find((axis) => axis.name === given.get("axis")) ?? data.axes[0];
  state.shown = new Set([...data.methods.keys()].filter((k) => !given.getAll("hide").includes(data.methods[k].label)));
  state.filter = given.get("filter") ?? "";
  state.slice = new Map(sliceAxes().map((axis) => [axis, axis.levels.indexOf(given.get(`at.${axis.name}`))]).filter(([, level]) => level >= 0));
  if (!given.has("axis") || !inSlice().length) chooseSlice();
  state.log = given.has("log") ? given.get("log") === "1" : suitsLogScale();
  const isBehind = (row) => namesOf(row)[0] === given.get("scenario") && namesOf(row)[1] === given.get("method");
  state.behind = state.metric.block === null ? undefined : slicedRows().find(isBehind);
}

// The controls

async function draw() {
  const sliced = slicedRows();
  const rows = sliced.filter((row) => passes(state.filter, namesOf(row)));
  const better = state.metric.better ? ` ${state.metric.better === "lower" ? "Lower" : "Higher"} is better, and bold marks the best mean among those shown.` : "";
  const hidden = state.log && rows.some((row) => row.mean !== null && row.mean <= 0);
  byId("about").textContent = rows.length
    ? `${state.metric.title}: ${state.metric.about || "a metric of this study"}.${better} ${data.bars}` +
      (hidden ? " The log scale hides the means that are not positive." : "") +
      (rows.length > MOST_ROWS ? ` The table has the first ${MOST_ROWS} of ${rows.length} rows, so narrow the slice.` : "")
    : sliced.length
      ? "No scenario or method in this slice matches the filter."
      : "None of the chosen methods has a value of this metric in this slice.";
  byId("metric").selectedIndex = data.metrics.indexOf(state.metric);
  byId("axis").selectedIndex = data.axes.indexOf(state.axis);
  byId("log").checked = state.log;
  boxes.forEach((box, k) => (box.checked = state.shown.has(k)));
  meansTable.filter.value = state.filter;
  byId("behind").hidden = true;
  state.chart = chartView(rows);
  drawChart();
  showMeans(rows);
  return state.behind && showReplications(state.behind);
}

function change(changes) {
  Object.assign(state, changes, { behind: undefined });
  writeAddress();
  draw();
}

function restore() {
  readAddress();
  showSlice();
  return draw();
}

function picker(id, options, key, after) {
  byId(id).append(...options.map((option) => new Option(option.title)));
  byId(id).onchange = () => {
    state[key] = options[byId(id).selectedIndex];
    after();
    change({ log: suitsLogScale() });
  };
}

picker("metric", data.metrics, "metric", () => {});
picker("axis", data.axes, "axis", () => {
  chooseSlice();
  showSlice();
});
const boxes = data.methods.map((method) => {
  const box = element("input", { type: "checkbox", autocomplete: "off" });
  box.onchange = () => change({ shown: new Set([...boxes.keys()].filter((k) => boxes[k].checked)) });
  byId("methods").append(element("label", {}, box, ` ${method.label}`));
  return box;
});
byId("all").onclick = () => change({ shown: new Set(data.methods.keys()) });
byId("none").onclick = () => change({ shown: new Set() });
byId("log").onchange = () => change({ log: byId("log").checked });
byId("save-chart").onclick = () => {
  const picture = chartOf({ ...state.chart, title: caption() }, 900);
  download(`${fileStem()}.svg`, new XMLSerializer().serializeToString(picture), "image/svg+xml");
};
// A link within the page must not take the view out of the address.
for (const link of document.querySelectorAll("a[href^='#']")) {
  link.onclick = (event) => {
    event.preventDefault();
    Object.assign(byId(link.hash.slice(1)), { tabIndex: -1 }).focus({ preventScroll: true });
    byId(link.hash.slice(1)).scrollIntoView();
  };
}
addEventListener("hashchange", restore);
addEventListener("resize", drawChart);
restore().then(() => {
  if (location.hash.includes("=") && !scrollY) byId("explore").scrollIntoView();
  document.body.dataset.ready = "yes";
});

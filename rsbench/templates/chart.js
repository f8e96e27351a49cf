// A chart of means with their intervals, as SVG. Users' text only ever reaches it as text nodes.
"use strict";

const FONT = "12px system-ui, sans-serif";
const LINE = 18;
const PLOT_HEIGHT = 320;
const MARKERS = [
  "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-3.5-3.5h7v7h-7z", "M0-5l5 5-5 5-5-5z", "M0-5l5 8h-10z", "M0 5l5-8h-10z",
  "M-1.5-5h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5v-3h3.5z", "M-5 0l8-5v10z", "M5 0l-8-5v10z", "M-4-4h8l-8 8h8z",
];
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });
const widthOf = (text) => ruler.measureText(text).width;
const widest = (texts) => Math.max(0, ...texts.map(widthOf));

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const label = (text, x, y, anchor, more = {}) => shape("text", { x, y, dy: ".35em", "text-anchor": anchor, fill: "#333", ...more }, text);
const stroke = (d, colour, width = 1) => shape("path", { d, stroke: colour, "stroke-width": width, fill: "none" });
const marker = (line, k, x, y) => shape("path", { d: MARKERS[k % MARKERS.length], fill: line.colour, transform: `translate(${x} ${y})` });

function shortened(text, room) {
  const letters = [...text].slice(0, 200);
  if (widthOf(text) <= room) return text;
  while (letters.length && widthOf(`${letters.join("")}...`) > room) letters.pop();
  return `${letters.join("")}...`;
}

// The least and the largest value, with a margin.
function extent(values, margin) {
  const [low, high] = values.length ? values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]) : [0, 1];
  const spare = high - low > 1e-9 * Math.abs(high) ? margin * (high - low) : Math.abs(high) / 10 || 1;
  return [low - spare, high + spare];
}

// Round values within a range. On a log scale, the range is that of the logarithms.
function roundValues(low, high, isLog) {
  if (isLog && high - low < 0.7) return roundValues(10 ** low, 10 ** high, false);
  const rough = (high - low) / 7;
  const even = [1, 2, 5, 10].map((k) => k * 10 ** Math.floor(Math.log10(rough))).find((step) => step >= rough);
  const step = isLog ? Math.max(even, 1) : even;
  const multiples = Array.from({ length: 10 }, (_, k) => (Math.floor(low / step) + k) * step);
  const values = isLog ? multiples.flatMap((power) => (high - low < 2.5 ? [1, 2, 5] : [1]).map((k) => k * 10 ** power)) : multiples;
  return values.filter((value) => low <= (isLog ? Math.log10(value) : value) && (isLog ? Math.log10(value) : value) <= high);
}

function tickText(value) {
  const exact = Number(value.toPrecision(10));
  return exact && (Math.abs(exact) >= 1e6 || Math.abs(exact) < 1e-4) ? exact.toExponential() : String(exact);
}

// Fills rows from the left. Returns the height that it has reached.
function addLegend(svg, lines, width, top) {
  let [x, y] = [10, top];
  lines.forEach((line, k) => {
    const name = shortened(line.name, Math.min(width - 30, 420));
    if (x > 10 && x + widthOf(name) + 12 > width) [x, y] = [10, y + LINE];
    svg.append(marker(line, k, x, y), label(name, x + 10, y, "start", { class: "legendtext" }));
    x += widthOf(name) + 32;
  });
  return y + LINE;
}

// Dragging up or down chooses a range, as shares of the plot's height from its foot. A double click undoes that.
function addZoom(plot, width, onZoom) {
  const band = plot.appendChild(shape("rect", { width, height: 0, fill: "#0072b2", opacity: 0.15, "pointer-events": "none" }));
  const heightOf = (event) => event.clientY - plot.firstChild.getBoundingClientRect().top;
  let from = null;
  plot.onmousedown = (event) => (event.preventDefault(), (from = heightOf(event)));
  plot.onmousemove = (event) => {
    if (from === null) return;
    band.setAttribute("y", Math.min(from, heightOf(event)));
    band.setAttribute("height", Math.abs(from - heightOf(event)));
  };
  plot.onmouseup = plot.onmouseleave = (event) => {
    const ends = [from ?? heightOf(event), heightOf(event)].sort((a, b) => b - a);
    from = null;
    band.setAttribute("height", 0);
    if (ends[0] - ends[1] > 8) onZoom(ends.map((end) => 1 - end / PLOT_HEIGHT));
  };
  plot.ondblclick = () => onZoom(null);
}

// A line has a name, a colour and points. A point has x, y, lower, upper, a text, and what a click on it does.
function chartOf(view, width) {
  const { lines, ticks, isLog, isJoined } = view;
  const scaled = (value) => (isLog ? Math.log10(value) : value);
  const ends = lines.flatMap((line) => line.points.flatMap((point) => [point.y, point.lower, point.upper]));
  const [low, high] = view.range ?? extent(ends.map(scaled).filter(Number.isFinite), 0.05);
  const [first, last] = extent(ticks.flatMap(({ x }) => (isJoined ? [x] : [x - 0.4, x + 0.4])), 0.04);
  const values = roundValues(low, high, isLog);
  const [left, top] = [widest(values.map(tickText)) + 32, view.title ? 40 : 10];
  const [inner, foot] = [width - left - 10, top + PLOT_HEIGHT];
  const across = (x) => (inner * (x - first)) / (last - first);
  // What lies far outside, as zero does on a log scale, is drawn to a place that is cut off.
  const down = (y) => PLOT_HEIGHT * (isLog && y <= 0 ? 2 : Math.min(Math.max((high - scaled(y)) / (high - low), -1e3), 1e3));

  const plot = shape("svg", { x: left, y: top, width: inner, height: PLOT_HEIGHT }, shape("rect", { width: inner, height: PLOT_HEIGHT, fill: "#fafafa" }));
  const svg = shape("svg", { width, style: `font: ${FONT}; background: #fff` }, plot);
  if (view.title) svg.append(label(shortened(view.title, width - 20), width / 2, 18, "middle"));
  for (const value of values) {
    plot.append(stroke(`M0 ${down(value)}H${inner}`, "#e2e2e2"));
    svg.append(label(tickText(value), left - 6, top + down(value), "end"));
  }
  svg.append(label(shortened(view.yTitle, PLOT_HEIGHT), -top - PLOT_HEIGHT / 2, 10, "middle", { transform: "rotate(-90)" }));

  // Labels that would touch stand upright, and one that would still touch the last is left out.
  const gap = Math.min(inner, ...ticks.slice(1).map(({ x }, k) => Math.abs(across(x) - across(ticks[k].x))));
  const texts = ticks.map(({ text }) => shortened(text, Math.max(220, gap - 8)));
  const isUpright = widest(texts) + 6 > gap;
  let taken = -Infinity;
  ticks.forEach(({ x }, k) => {
    if (Math.abs(across(x) - taken) < 13) return;
    taken = across(x);
    plot.append(stroke(`M${taken} ${isJoined ? 0 : PLOT_HEIGHT - 5}V${PLOT_HEIGHT}`, "#e2e2e2"));
    const upright = () => label(texts[k], -foot - 6, left + taken, "end", { transform: "rotate(-90)" });
    svg.append(isUpright ? upright() : label(texts[k], left + taken, foot + 12, "middle"));
  });
  const below = foot + (isUpright ? widest(texts) : 12) + 22;
  svg.append(label(shortened(view.xTitle, inner), left + inner / 2, below, "middle"));

  lines.forEach((line, k) => {
    const points = line.points.filter((point) => Number.isFinite(scaled(point.y)));
    if (isJoined && points.length) plot.append(stroke(`M${points.map(({ x, y }) => `${across(x)} ${down(y)}`).join("L")}`, line.colour, 1.5));
    for (const point of points) {
      const dot = Object.assign(marker(line, k, across(point.x), down(point.y)), { onclick: point.onclick });
      dot.classList.add("point");
      dot.append(shape("title", {}, point.text));
      plot.append(stroke(`M${across(point.x)} ${down(point.lower)}V${down(point.upper)}`, line.colour), dot);
    }
  });
  svg.setAttribute("height", addLegend(svg, lines, width, below + 26));
  addZoom(plot, inner, (shares) => svg.replaceWith(chartOf({ ...view, range: shares?.map((share) => low + share * (high - low)) }, width)));
  return svg;
}

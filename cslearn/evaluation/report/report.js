"use strict";
// Draws the charts and stretches. Names reach the page through textContent alone, so they stay text.
const drawn = JSON.parse(document.getElementById("drawn").textContent);
const COLOURS = ["#2f7de1", "#e8822a", "#2ca36b", "#d6457a", "#8b62d9", "#19a7b8", "#b39410", "#8c6a54", "#7a8699"];
const DASHES = ["", "7 4", "2 4"];
const LEFT = 58, RIGHT = 14;
const redraws = [];

function add(parent, tag, attributes = {}, text = "") {
  const vector = tag === "svg" || parent instanceof SVGElement;
  const node = vector ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

const short = (value) => (value === null ? "∞" : String(Number(value.toPrecision(4))));
const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
const tip = add(document.body, "div", { class: "tip", hidden: "" });

function showTip(event, lines) {
  tip.hidden = !lines;
  if (!lines) return;
  tip.textContent = lines.join("\n");
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20))}px`;
  tip.style.top = `${event.clientY + 14}px`;
}

// Maps the range of `values` onto the pixels `from` to `to`, with round ticks.
function scale(values, from, to, { log = false, pad = 0.06, count = 5, least = 0 } = {}) {
  const warp = log ? Math.log10 : (value) => value;
  let low = values.reduce((a, b) => Math.min(a, warp(b)), Infinity);
  let high = values.reduce((a, b) => Math.max(a, warp(b)), -Infinity);
  if (low > high) low = high = 0;
  // `least` keeps a trifling difference from filling the whole axis.
  const narrowest = least * (log ? 1 : Math.abs(high)) || (high === low ? 1 : 0);
  const margin = Math.max((high - low) * pad, (narrowest - (high - low)) / 2);
  low -= margin;
  high += margin;
  const place = (value) => from + ((warp(value) - low) / (high - low)) * (to - from);
  place.invert = (pixel) => low + ((pixel - from) / (to - from)) * (high - low);
  place.ticks = [];
  if (log && high - low > 0.7) {
    for (let power = Math.floor(low); power <= high; power++)
      for (const digit of high - low > 3 ? [1] : high - low > 1.5 ? [1, 2, 5] : [1, 2, 3, 5, 7]) place.ticks.push(digit * 10 ** power);
  } else {
    const [first, last] = log ? [10 ** low, 10 ** high] : [low, high];
    const rough = (last - first) / count, unit = 10 ** Math.floor(Math.log10(rough));
    const step = unit * [1, 2, 5, 10].find((digit) => digit * unit >= rough * 0.8);
    for (let index = 0; index <= 2 * count; index++) place.ticks.push((Math.ceil(first / step) + index) * step);
  }
  place.ticks = place.ticks.filter((tick) => warp(tick) >= low - 1e-9 && warp(tick) <= high + 1e-9);
  return Object.assign(place, { from, to });
}

function axes(svg, x, y, across, up) {
  const label = (tick) => String(Number(tick.toPrecision(7)));
  for (const tick of x.ticks) {
    add(svg, "line", { class: "grid", x1: x(tick), x2: x(tick), y1: y.from, y2: y.to });
    if (across) add(svg, "text", { x: x(tick), y: y.from + 16, "text-anchor": "middle" }, label(tick));
  }
  for (const tick of y.ticks) {
    add(svg, "line", { class: "grid", x1: x.from, x2: x.to, y1: y(tick), y2: y(tick) });
    add(svg, "text", { x: x.from - 7, y: y(tick) + 4, "text-anchor": "end" }, label(tick));
  }
  if (across) add(svg, "text", { x: (x.from + x.to) / 2, y: y.from + 33, "text-anchor": "middle" }, across);
  add(svg, "text", { transform: `translate(12 ${(y.from + y.to) / 2}) rotate(-90)`, "text-anchor": "middle" }, up);
}

// A null among the points lifts the pen.
function line(svg, points, attributes) {
  const moves = points.map((point, at) => (point ? `${points[at - 1] ? "L" : "M"}${point.map((v) => v.toFixed(1))}` : ""));
  return add(svg, "path", { d: moves.join(""), ...attributes });
}

function chart(holder, { across, up, points }) {
  const controls = add(holder, "div", { class: "controls" });
  const choice = (name, options) => {
    const select = add(controls, "select", { "aria-label": name });
    for (const [key, label] of options) add(select, "option", { value: key }, label);
    return select;
  };
  const upward = choice("Vertical axis", up);
  add(controls, "span", {}, "against");
  const sideways = choice("Horizontal axis", across);
  const scaling = choice("Scale", [["log", "Logarithmic"], ["linear", "Linear"]]);
  if (points.some((point) => !point.joined)) add(controls, "span", {}, "Small dots are single records.");
  const svg = add(holder, "svg", { height: 400, role: "img", "aria-label": "Curves of the figures in the tables" });
  const legend = add(holder, "div", { class: "legend" });
  const names = [...new Set(points.map((point) => point.series))], off = new Set();
  const colour = (name) => COLOURS[names.indexOf(name) % COLOURS.length];
  let placed = [];

  function draw() {
    svg.replaceChildren();
    const shown = points.filter((p) => !off.has(p.series) && p.values[sideways.value] !== null && p.values[upward.value] !== null);
    const [x, y] = [[sideways, LEFT, svg.clientWidth - RIGHT], [upward, 358, 8]].map(([select, from, to]) => {
      const values = shown.map((point) => point.values[select.value]);
      const log = scaling.value === "log" && !select.value.includes("snr") && values.every((value) => value > 0);
      return scale(values, from, to, { log, least: 0.3 });
    });
    axes(svg, x, y, sideways.selectedOptions[0].text, upward.selectedOptions[0].text);
    placed = shown.map((point) => ({ ...point, at: [x(point.values[sideways.value]), y(point.values[upward.value])] }));
    for (const [index, name] of names.entries()) {
      const own = placed.filter((point) => point.series === name), group = add(svg, "g", { class: "series" });
      const curve = own.filter((point) => point.joined).map((point) => point.at).sort((a, b) => a[0] - b[0]);
      const dashes = DASHES[Math.floor(index / COLOURS.length) % DASHES.length];
      line(group, curve, { stroke: colour(name), "stroke-width": 2.2, "stroke-dasharray": dashes });
      for (const { at, joined } of own)
        add(group, "circle", { cx: at[0], cy: at[1], r: joined ? 4.5 : 2.5, fill: colour(name), opacity: joined ? 1 : 0.35 });
    }
  }
  function highlight(name) {
    for (const [index, group] of svg.querySelectorAll(".series").entries())
      group.setAttribute("opacity", name === undefined || off.has(name) || names[index] === name ? 1 : 0.18);
  }
  for (const name of names) {
    const button = add(legend, "button", { class: "key", "aria-pressed": true, style: `--colour:${colour(name)}` }, name);
    button.onclick = () => {
      if (!off.delete(name)) off.add(name);
      button.setAttribute("aria-pressed", !off.has(name));
      draw();
    };
    button.onpointerenter = () => highlight(name);
    button.onpointerleave = () => highlight();
  }
  svg.onpointermove = (event) => {
    const box = svg.getBoundingClientRect();
    const distance = ({ at, joined }) => Math.hypot(at[0] + box.x - event.clientX, at[1] + box.y - event.clientY) - 3 * joined;
    const near = placed.filter((point) => distance(point) < 20).sort((a, b) => distance(a) - distance(b))[0];
    const figures = (point) => [...across, ...up].map(([key, label]) => `${label}: ${short(point.values[key])}`);
    showTip(event, near && [`${near.series}, ${near.label}`, ...figures(near)]);
    highlight(near?.series);
  };
  svg.onpointerleave = (event) => (showTip(event), highlight());
  controls.onchange = draw;
  redraws.push(draw);
}

function stretch(holder, trace) {
  let count = 0;
  const original = trace.steps.map((step) => ((count += step) - trace.offset) / trace.gain);
  const errors = trace.errors.map((error) => error / trace.gain);
  const decoded = original.map((value, at) => value + errors[at]);
  const missing = new Set(trace.missing), time = (at) => trace.start + at / trace.rate;
  const figure = add(holder, "figure"), caption = add(figure, "figcaption");
  add(caption, "b", {}, trace.kind);
  add(caption, "span", { class: "name" }, `${trace.name} at ${clock(trace.start)}: error ${short(trace.error)}% of the record's spread`);
  for (const [name, colour] of [["original", "original"], ["decoded", "accent"], ["error", "error"]])
    add(caption, "span", { class: "key", style: `--colour:var(--${colour})` }, name);
  const svg = add(figure, "svg", { height: 270, role: "img", "aria-label": `${trace.kind} stretch of ${trace.name}` });
  let span = [0, original.length - 1], x, anchor = null, band;

  function draw() {
    if (!svg.clientWidth) return;
    svg.replaceChildren();
    const inside = original.map((_, at) => at).slice(span[0], span[1] + 1);
    const present = (values) => inside.filter((at) => !missing.has(at)).map((at) => values[at]);
    const largest = present(errors).reduce((a, b) => Math.max(a, Math.abs(b)), 1 / Math.abs(trace.gain));
    x = scale(span.map(time), LEFT, svg.clientWidth - RIGHT, { pad: 0, count: Math.min(10, svg.clientWidth / 80) });
    const y = scale([...present(original), ...present(decoded)], 156, 6, { count: 4 });
    const below = scale([-largest, largest], 232, 172, { count: 3 });
    below.ticks = [-1, 0, 1].map((sign) => sign * Number(largest.toPrecision(2)));
    axes(svg, x, y, "", trace.unit);
    axes(svg, x, below, "Seconds", "error");
    const path = (values, place) => inside.map((at) => (missing.has(at) ? null : [x(time(at)), place(values[at])]));
    line(svg, path(original, y), { style: "stroke:var(--original)", "stroke-width": 2.8 });
    line(svg, path(decoded, y), { style: "stroke:var(--accent)", "stroke-width": 1.1 });
    line(svg, path(errors, below), { style: "stroke:var(--error)", "stroke-width": 0.8 });
    band = add(svg, "rect", { y: 6, height: 226, width: 0, style: "fill:var(--accent)", opacity: 0.15 });
  }
  const sample = (event) => {
    const at = Math.round((x.invert(event.clientX - svg.getBoundingClientRect().x) - trace.start) * trace.rate);
    return Math.max(span[0], Math.min(span[1], at));
  };
  svg.onpointerdown = (event) => (anchor = sample(event));
  svg.onpointermove = (event) => {
    const at = sample(event), ends = [anchor ?? at, at].map((end) => x(time(end)));
    band.setAttribute("x", Math.min(...ends));
    band.setAttribute("width", Math.abs(ends[1] - ends[0]) + 1);
    const values = Object.entries({ original, decoded, error: errors }).map(([name, all]) => `${name} ${short(all[at])} ${trace.unit}`);
    showTip(event, [`${time(at).toFixed(3)} s`, ...(missing.has(at) ? ["missing"] : values)]);
  };
  svg.onpointerup = (event) => {
    const ends = [anchor ?? sample(event), sample(event)].sort((a, b) => a - b);
    anchor = null;
    if (Math.abs(x(time(ends[1])) - x(time(ends[0]))) > 8 && ends[1] - ends[0] > 3) (span = ends), draw();
  };
  svg.onpointerleave = (event) => ((anchor = null), band.setAttribute("width", 0), showTip(event));
  svg.ondblclick = () => ((span = [0, original.length - 1]), draw());
  return draw;
}

function stretches(holder, views) {
  if (!views.length) return void add(holder, "p", {}, "Every sample is missing.");
  const select = add(add(holder, "div", { class: "controls" }), "select", { "aria-label": "Channel" });
  for (const view of views) add(select, "option", {}, view.label);
  select.hidden = views.length < 2;
  const figures = add(holder, "div");
  let draws;
  const choose = () => {
    figures.replaceChildren();
    draws = views[select.selectedIndex].traces.map((trace) => stretch(figures, trace));
  };
  const draw = () => draws.forEach((one) => one());
  select.onchange = () => (choose(), draw());
  choose();
  redraws.push(draw);
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0], sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const number = (row) => parseFloat(text(row).replaceAll(",", "").replace("∞", "Infinity"));
  const order = heading.classList.contains("n")
    ? (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b))
    : (a, b) => sign * text(a).localeCompare(text(b), undefined, { numeric: true });
  body.append(...[...body.rows].sort(order));
}

const redraw = () => redraws.forEach((draw) => draw());
document.querySelectorAll(".chart").forEach((holder, index) => chart(holder, drawn.charts[index]));
document.querySelectorAll(".traces").forEach((holder, index) => stretches(holder, drawn.views[index]));
for (const heading of document.querySelectorAll("th")) {
  heading.tabIndex = 0;
  heading.onclick = () => sortBy(heading);
  heading.onkeydown = (event) => void (event.key === "Enter" && sortBy(heading));
}
const choosers = document.querySelectorAll("[data-choose]");
for (const button of choosers)
  button.onclick = () => {
    for (const other of choosers) other.setAttribute("aria-pressed", other === button);
    for (const part of document.querySelectorAll("[data-run]")) part.hidden = part.dataset.run !== button.dataset.choose;
    redraw();
  };
addEventListener("resize", redraw);
redraw();

// Drawing and saving a `Figure`, as `_blocks.py` defines it.

const PNG_SCALE = 300 / 96; // 300 dots to the inch
const [BLUE, ORANGE, GREY, INK] = ["#0072B2", "#D55E00", "#8C8C8C", "#262626"];
const PALETTE = [BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933"];
const [LETTER, LINE_OF_TEXT] = [6.8, 18]; // pixels
const PANEL = { width: 250, left: 56, right: 12, above: 38, below: 46 }; // pixels, for each of several panels

// Plotly reads tags, entities and dollars in any text. The word joiner keeps it from decoding "&copy;" as it saves a figure.
function asLabel(text, letters = Infinity) {
  const lines = String(text)
    .replace(/[\0-\b\v\f\x0e-\x1f\ufffe\uffff]|\p{Surrogate}/gu, "\ufffd")
    .split("\n")
    .flatMap((line) => (line.length > letters ? line.match(new RegExp(`\\S.{0,${Math.max(Math.floor(letters), 4) - 1}}(?=\\s|$)|\\S+`, "g")) : line));
  const escaped = (line) => line.replace(/&(?=#?\w+;)/g, "&\u2060").replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return lines.map((line) => escaped(line ?? "")).join("<br>");
}

const asLabels = (texts, letters) => (Array.isArray(texts) ? texts.map((text) => asLabels(text, letters)) : asLabel(texts ?? "", letters));
const shortened = (text, most) => (text.length > most ? `${text.slice(0, Math.ceil(0.6 * most))}…${text.slice(1 - Math.floor(0.4 * most))}` : text);

function plotlyAxis(axis, length, tickLetters) {
  const look = { automargin: true, fixedrange: true, showgrid: false, showline: true, linecolor: INK, ticks: "outside", ticklen: 4 };
  const title = { text: asLabel(axis.title?.text ?? "", length / LETTER), standoff: 8, font: { size: 12 } };
  const ticks = axis.ticktext && { ticktext: axis.ticktext.map((text) => asLabel(shortened(text, 2 * tickLetters - 6), tickLetters)) };
  return { ...look, type: "linear", zeroline: false, zerolinecolor: GREY, gridcolor: "#e4e4e4", ...axis, title, ...ticks };
}

function plotlyTrace(given, suffix, height, inLegend) {
  const trace = { ...structuredClone(given), xaxis: `x${suffix}`, yaxis: `y${suffix}`, hoverinfo: given.hovertext ? "text" : "skip" };
  for (const key of ["text", "hovertext"]) if (key in given) trace[key] = asLabels(given[key], 60);
  Object.assign(trace, { name: asLabel(given.name ?? "", 40), showlegend: Boolean(given.name) && !inLegend.has(given.name) });
  inLegend.add(given.name);
  if (suffix && trace.marker?.colorbar) trace.marker.showscale = false; // the panels share the first one's
  const bar = trace.colorbar ?? trace.marker?.colorbar;
  if (bar) {
    const length = Math.min(height - 70, 260);
    const title = { text: asLabel(bar.title.text, length / LETTER), side: "right", font: { size: 11 } };
    Object.assign(bar, { title, lenmode: "pixels", len: length, thickness: 12, outlinewidth: 0 });
  }
  return trace;
}

function plotlyAnnotation({ isAbove, letters, ...given }, suffix, width) {
  const note = { xref: `x${suffix}`, yref: `y${suffix}`, axref: `x${suffix}`, ayref: `y${suffix}`, font: { size: 11 }, showarrow: false, ...given };
  if (!isAbove) return { ...note, text: asLabel(shortened(given.text, Math.floor((width - 100) / 2 / 6))) };
  const isUpright = given.text.split(/\s/).some((word) => word.length > letters);
  return { ...note, yref: `y${suffix} domain`, yanchor: "bottom", textangle: isUpright ? -90 : 0, text: asLabel(given.text, isUpright ? 16 : letters) };
}

// Plotly draws a figure twice to find its margins. Where the ticks are short and there is no colour bar, they are known.
function fixMargins(layout, traces, legendRows) {
  const longest = (axis) => Math.max(0, ...(axis.ticktext ?? []).map((text) => text.length));
  const lines = (axis) => axis.title.text.split("<br>").length;
  const { xaxis, yaxis } = layout;
  const isCrowded = (longest(xaxis) + 2) * LETTER * (xaxis.ticktext?.length ?? 0) > layout.width - 160;
  if (isCrowded || longest(yaxis) > 6 || traces.some((trace) => trace.colorbar ?? trace.marker?.colorbar)) return;
  Object.assign(layout.margin, { autoexpand: false, l: 56 + 16 * lines(yaxis), b: 34 + 16 * lines(xaxis) + (legendRows && 10 + 20 * legendRows) });
  Object.assign(xaxis, { automargin: false, tickangle: 0 });
  yaxis.automargin = false;
}

// Several panels stand in as many columns as there is room for. A `polar` figure has one.
function plotlyFigure(figure, width) {
  const { panels } = figure;
  const nColumns = Math.min(panels.length, Math.max(2, Math.floor(width / PANEL.width)));
  const nRows = Math.ceil(panels.length / nColumns);
  const title = asLabel(figure.title ?? "", width / (1.15 * LETTER));
  const hasHeadings = panels[0].annotations?.some((note) => note.isAbove);
  const top = (title ? 14 + LINE_OF_TEXT * title.split("<br>").length : 12) + (hasHeadings ? 56 : 0);
  const names = distinct(panels.flatMap((panel) => panel.traces.map((trace) => trace.name)).filter(Boolean));
  const legendRows = Math.ceil(names.length / Math.max(1, Math.floor(width / (56 + LETTER * Math.max(...names.map((name) => Math.min(name.length, 40)))))));
  const layout = {
    width,
    height: top + nRows * figure.height + 20 * legendRows,
    margin: panels.length > 1 ? { l: 0, r: 0, t: top, b: 0 } : { l: 40, r: 16, t: top, b: 36 },
    font: { family: "Helvetica, Arial, 'DejaVu Sans', sans-serif", size: 12, color: INK },
    title: { text: title, font: { size: 14 }, x: 0.5, yref: "container", y: 1, yanchor: "top", pad: { t: title.includes("<br>") ? 18 : 6 } },
    legend: { orientation: "h", traceorder: "normal", xref: "container", x: 0.5, xanchor: "center", yref: "container", y: 0, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    showlegend: names.length > 0,
    hovermode: "closest",
    dragmode: false,
    polar: figure.polar,
    annotations: [],
  };
  const inLegend = new Set();
  const traces = panels.flatMap((panel, k) => {
    const suffix = k ? k + 1 : "";
    const x = plotlyAxis(panel.x, width / nColumns - 70, 20);
    const y = plotlyAxis(panel.y, figure.height - 60, Math.min(44, Math.floor(width / nColumns / LETTER / 2.4)));
    if (panels.length > 1) {
      const [column, row, room] = [k % nColumns, nRows - 1 - Math.floor(k / nColumns), nRows * figure.height];
      const left = panel.y.ticktext ? 0.45 * (width / nColumns) : PANEL.left;
      Object.assign(x, { anchor: `y${suffix}`, automargin: false, nticks: 4, domain: [column / nColumns + left / width, (column + 1) / nColumns - PANEL.right / width] });
      Object.assign(y, { anchor: `x${suffix}`, automargin: false, domain: [row / nRows + PANEL.below / room, (row + 1) / nRows - PANEL.above / room] });
      const letters = (width / nColumns - 30) / LETTER;
      const text = asLabel(shortened(panel.title, Math.floor(1.6 * letters)), letters);
      layout.annotations.push({ text, xref: `x${suffix} domain`, yref: `y${suffix} domain`, x: 0.5, y: 1, yanchor: "bottom", showarrow: false });
    }
    if (!figure.polar) Object.assign(layout, { [`xaxis${suffix}`]: x, [`yaxis${suffix}`]: y });
    layout.annotations.push(...(panel.annotations ?? []).map((note) => plotlyAnnotation(note, suffix, width)));
    return panel.traces.map((trace) => plotlyTrace(trace, suffix, figure.height, inLegend));
  });
  if (panels.length === 1 && !figure.polar) fixMargins(layout, traces, legendRows);
  return { data: traces, layout: structuredClone(layout) };
}

// Each <figure> has its `Figure` here, and the width at which it was last drawn.
const drawings = new WeakMap();

function draw(element) {
  const drawing = drawings.get(element);
  const plot = element.querySelector(".plot");
  const width = Math.max(drawing.figure.least_width ?? 0, Math.min(drawing.figure.width, element.clientWidth || Infinity));
  if (width === drawing.width) return;
  const isNew = drawing.width === undefined;
  drawing.width = width;
  const { data: traces, layout } = plotlyFigure(drawing.figure, width);
  Object.assign(plot.style, { width: `${width}px`, minHeight: "" });
  Plotly.react(plot, traces, layout, { displayModeBar: false, showTips: false, doubleClick: false });
  // On paper there is no time to draw again, so the style sheet scales the figure to its column.
  plot.style.setProperty("--shape", width / layout.height);
  for (const layer of plot.querySelectorAll(".main-svg")) layer.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
  if (isNew) plot.on("plotly_click", ({ points }) => points[0].customdata && (location.hash = points[0].customdata));
}

// Figures are drawn one at a time, so that the page answers meanwhile. The last to be asked for comes first.
const waiting = [];

function drawNext() {
  const element = waiting.pop();
  if (element?.isConnected && element.clientWidth && !element.closest("details:not([open])")) draw(element);
  if (waiting.length) setTimeout(drawNext);
  else document.documentElement.classList.add("is-drawn");
}

function drawSoon(elements) {
  if (!waiting.length) setTimeout(drawNext);
  waiting.push(...[...elements].reverse());
}

const sizes = new ResizeObserver((entries) => drawSoon(entries.map((entry) => entry.target)));

// What is saved has the figure's own width, however narrow the screen is.
async function saveFigure(figure, format) {
  const plotted = plotlyFigure(figure, figure.width);
  const { width, height } = plotted.layout;
  const image = await Plotly.toImage(plotted, { format, width, height, scale: format === "png" ? PNG_SCALE : 1 });
  save(image, `${figure.name.replace(/\W+/g, "_").slice(0, 80).replace(/^_|_$/g, "")}.${format}`);
}

function setUpFigure(element, figure) {
  drawings.set(element, { figure });
  element.dataset.name = figure.name;
  const caption = element.querySelector("figcaption");
  const plot = addFrame(element, "A figure", "div");
  Object.assign(plot, { className: "plot", role: "img", ariaLabel: figure.caption }).style.minHeight = `${figure.height}px`;
  plot.parentElement.removeAttribute("tabindex");
  element.append(caption);
  const buttons = addElement(caption, "span", "", { className: "save" });
  for (const format of ["svg", "png"]) {
    const button = addElement(buttons, "button", `Save ${format.toUpperCase()}`, { type: "button", onclick: () => saveFigure(figure, format) });
    button.dataset.save = format;
  }
}

function addFigure(parent, figure) {
  const element = addElement(parent, "figure", "", { className: figure.width > 700 ? "whole-width" : "" });
  addElement(element, "figcaption", `${figure.caption} `);
  setUpFigure(element, figure);
  sizes.observe(element);
}

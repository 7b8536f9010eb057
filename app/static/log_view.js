// A log: its columns, its span of time, and the fit over the data.

import { all, byId, emptyFieldsIn, fillSelect, fillWithLines, table, valuesIn } from "./dom.js";
import { draw, figures, GUIDE, line, showLegend, strokeOf } from "./plot.js";

const STROKES = {
  measured: { color: "#aab3bd", width: 3 },
  input: { color: "#009e73", width: 1.4, shape: "hv" },
  "set point": { ...GUIDE, shape: "hv" },
  model: { ...strokeOf(0), width: 1.5 },
  "other reading": strokeOf(1),
  "set aside": { color: "#b0559b" },
};
const form = byId("log-options");
const field = (name) => form.querySelector(`[name=${name}]`);
const listening = new WeakSet();
let log = null;
let fit = null;
let changed;

export const logOptions = () => valuesIn(form);

export const hasFit = () => Boolean(fit);

export function setUpLog({ models, time_units: timeUnits }, onChange) {
  changed = onChange;
  fillSelect(field("model"), [["", "automatic"], ...models]);
  fillSelect(field("time_unit"), [["", "automatic"], ...timeUnits]);
  form.addEventListener("change", onChange);
  byId("whole-log").addEventListener("click", () => chooseSpan("", ""));
}

export function forgetLog() {
  log = fit = null;
  emptyFieldsIn(form);
}

export function takeLog(sent) {
  [log, fit] = [sent, null];
  const columns = log.columns.map(({ value, label }) => [value, label]);
  for (const select of all("[data-columns]", form)) {
    const guess = select.value
      ? "automatic"
      : log.taken[select.name] && `guess: ${log.taken[select.name]}`;
    fillSelect(select, [
      ["", guess ?? (log.has_time || select.closest("details") ? "none" : "choose…")],
      ...columns,
    ]);
    select.title = log.taken[select.name] ?? "";
  }
}

export function takeFit(sent) {
  fit = sent;
  fillWithLines(byId("fit-words"), fit.words, "p");
  byId("fit-table").replaceChildren(table(fit.table));
  fillWithLines(byId("fit-warnings"), fit.warnings);
}

function chooseSpan(start, end) {
  [field("start").value, field("end").value] = [start, end];
  changed();
}

/** Plotly's zoom is the gesture; the next drawing undoes the zoom itself. */
function dragged({ "xaxis.range[0]": start, "xaxis.range[1]": end }) {
  if (!log.has_time || start === undefined || end === undefined) return;
  const decimals = Math.min(Math.max(2 - Math.floor(Math.log10(end - start)), 0), 12);
  chooseSpan(...[start, end].map((seconds) => Number(Math.max(seconds, 0).toFixed(decimals))));
}

function shadesOutsideTheSpan() {
  const [start, end] = ["start", "end"].map((name) => parseFloat(field(name).value));
  const outside = log.has_time
    ? [
        [0, start],
        [end, log.seconds],
      ].filter(([from, to]) => from < to)
    : [];
  return outside.map(([x0, x1]) => ({
    type: "rect",
    yref: "paper",
    x0,
    x1,
    y0: 0,
    y1: 1,
    fillcolor: "#dfe4e9a0",
    line: { width: 0 },
  }));
}

function trace(one) {
  const drawn = line(one, STROKES[one.kind]);
  return one.kind === "set aside"
    ? { ...drawn, mode: "markers", marker: { ...drawn.line, symbol: "x" } }
    : drawn;
}

export function drawLog() {
  if (!log) return;
  const linesOf = (k) => [...log.panels[k].lines, ...(fit && !k ? fit.lines : [])];
  figures(byId("log-charts"), log.panels.length).forEach((figure, k) => {
    const plot = draw(figure, {
      caption: log.panels[k].label,
      across: log.has_time ? "time (s)" : "row",
      traces: linesOf(k).map(trace),
      x: log.has_time ? { range: [0, log.seconds] } : {},
      y: { fixedrange: true },
      shapes: shadesOutsideTheSpan(),
    });
    if (!listening.has(plot)) plot.on("plotly_relayout", dragged);
    Plotly.Fx.unhover(plot);
    listening.add(plot);
  });
  byId("span-hint").hidden = !log.has_time;
  byId("whole-log").hidden = !(field("start").value || field("end").value);
  showLegend(linesOf(0).map(({ kind }) => [kind, STROKES[kind]]));
}

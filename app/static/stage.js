// Which chart is in view, and the figures beside it.

import { all, byId, chosen, fillWithLines, radio, table } from "./dom.js";
import { drawLog, hasFit } from "./log_view.js";
import { drawBode, drawNyquist, drawResponse } from "./loop_charts.js";
import { pinnedSearch } from "./pins.js";
import { showLegend, strokeOf } from "./plot.js";
import { drawSearch } from "./search_chart.js";

const LOOP_CHARTS = { response: drawResponse, bode: drawBode, nyquist: drawNyquist };
const noSearch = (problem = "") => ({ problem, cost: "", x: [], y: [] });
let charts = null;
let search = noSearch();
let hasSummary = false;

export const chartInView = () => chosen("chart");

export const currentSearch = () => search;

/** The length of each time axis, which the server keeps if it can. */
export function secondsShown() {
  return Object.fromEntries(
    (charts?.response ?? []).map(({ title, seconds }) => [title, String(seconds)]),
  );
}

function drawDesigns(name) {
  const names = charts?.names ?? ["tuned"];
  const isExact = charts?.exact ?? true;
  const label = (one, k) =>
    (k || isExact ? one : "provisional") + (charts.unstable.includes(one) ? " (unstable)" : "");
  showLegend(charts ? names.map((one, k) => [label(one, k), strokeOf(k, isExact)]) : []);
  if (name === "convergence")
    drawSearch(byId(name), [
      search,
      ...names.slice(1).map((pin) => pinnedSearch(pin, search.problem)),
    ]);
  else if (charts?.[name]) LOOP_CHARTS[name](byId(name), charts[name], isExact);
}

function arrangeCards() {
  const isLog = chartInView() === "log";
  byId("fit").hidden = !(isLog && hasFit());
  for (const id of ["figures", "verdict", "take-away"]) byId(id).hidden = isLog || !hasSummary;
}

export function redraw() {
  const name = chartInView();
  const isEmpty = name in LOOP_CHARTS && !charts?.[name];
  for (const view of all("[data-chart]")) view.hidden = view.dataset.chart !== name || isEmpty;
  byId("no-curves").hidden = !isEmpty;
  arrangeCards();
  if (name === "log") drawLog();
  else drawDesigns(name);
}

export function showChart(name) {
  byId("welcome").hidden = true;
  byId("charts").hidden = false;
  radio("chart", name).checked = true;
  redraw();
}

export function offerChart(name, isOffered) {
  radio("chart", name).parentElement.hidden = !isOffered;
  if (!isOffered && chartInView() === name) showChart("response");
}

export function forgetDesign() {
  [charts, search, hasSummary] = [null, noSearch(), false];
}

export function takeCharts(sent) {
  charts = sent;
  search = { ...search, ...sent.convergence };
  document.body.classList.remove("outdated");
  document.body.classList.toggle("sketched", !charts.exact);
  if (chartInView() !== "log") redraw();
}

/** Searches can be compared if they have the same `problem`. */
export function beginSearch(problem) {
  search = noSearch(problem);
}

export function takeProgress({ points }) {
  for (const [spent, best] of points) {
    if (search.y.at(-2) === best) [search.x, search.y].forEach((values) => values.pop());
    search.x.push(spent);
    search.y.push(best);
  }
  if (chartInView() === "convergence") redraw();
}

export function takeSummary({ behaviour, stable, limits, tables, warnings, ...remarks }) {
  byId("idle-slider").textContent = remarks.idle_slider;
  fillWithLines(byId("footnotes"), remarks.footnotes);
  byId("behaviour").textContent = behaviour.join(" ");
  byId("behaviour").classList.toggle("unstable", !stable);
  byId("limits").textContent = limits.length ? `Tuned within: ${limits.join(", ")}.` : "";
  const [first, ...others] = tables.map(table);
  byId("tables").replaceChildren(first);
  byId("wide-tables").replaceChildren(...others);
  fillWithLines(byId("warnings"), warnings);
  hasSummary = true;
  arrangeCards();
}

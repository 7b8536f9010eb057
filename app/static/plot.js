// One look for every chart. Names from files go in captions, so plotly never sees them.

import { byId, element } from "./dom.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#b0559b"];
const SKETCHED = "#6db1d8";
export const GUIDE = { color: "#7d8894", width: 1, dash: "dot" };
const CONFIG = { displayModeBar: false, showTips: false };
const AXIS = {
  gridcolor: "#edf0f3",
  linecolor: "#b4bec9",
  zeroline: false,
  showline: true,
  exponentformat: "e",
  hoverformat: ".4~g",
  ticklabelstandoff: 4,
};

const resizing = new ResizeObserver((changes) => {
  for (const { target, contentRect } of changes) {
    const { width, height } = contentRect;
    const isOff =
      Math.abs(width - target.layout?.width) > 1 || Math.abs(height - target.layout?.height) > 1;
    if (width && isOff) Plotly.relayout(target, { width, height });
  }
});

/** Design 0 is the live one, and the others are pinned. */
export function strokeOf(design, isExact = true) {
  if (design) return { color: COLOURS[design], width: 1.5, dash: "dash" };
  return { color: isExact ? COLOURS[0] : SKETCHED, width: 2.2 };
}

export const line = ({ x, y }, stroke) => ({
  x,
  y,
  mode: "lines",
  line: { ...stroke, simplify: false },
  hoverinfo: "x+y",
});

export const level = (y) => ({
  type: "line",
  xref: "paper",
  x0: 0,
  x1: 1,
  y0: y,
  y1: y,
  line: GUIDE,
  layer: "between",
});

export function swatch({ color, dash }) {
  const made = element("span", { className: "swatch" });
  Object.assign(made.style, { borderTopColor: color, borderTopStyle: dash ? "dashed" : "solid" });
  return made;
}

/** `entries` are [name, stroke] pairs. */
export function showLegend(entries) {
  byId("legend").replaceChildren(
    ...entries.map(([name, stroke]) => element("li", {}, swatch(stroke), name)),
  );
}

/** So many children, of which those that are there already stay, since updating a chart is quicker. */
export function keepChildren(parent, count, make) {
  while (parent.children.length < count) parent.append(make());
  while (parent.children.length > count) {
    for (const plot of parent.lastChild.querySelectorAll(".plot")) {
      resizing.unobserve(plot);
      Plotly.purge(plot);
    }
    parent.lastChild.remove();
  }
  return [...parent.children];
}

export function figures(parent, count) {
  return keepChildren(parent, count, () => {
    const plot = element("div", { className: "plot", role: "img" });
    resizing.observe(plot);
    return element("figure", {}, element("figcaption", {}, element("span"), element("span")), plot);
  });
}

/** `across` is the title of the x axis, and is always our own text. */
export function draw(figure, { caption, note = "", across, traces, x = {}, y = {}, shapes = [] }) {
  const [{ children: captions }, plot] = figure.children;
  captions[0].textContent = plot.ariaLabel = caption;
  captions[1].textContent = captions[1].title = note;
  const layout = {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: { l: 50, r: 14, t: 6, b: 40 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#566370" },
    showlegend: false,
    hovermode: "x",
    xaxis: { ...AXIS, title: { text: across, standoff: 4, font: { size: 12 } }, ...x },
    yaxis: { ...AXIS, ...y },
    shapes,
  };
  Plotly.react(plot, traces, layout, CONFIG);
  return plot;
}

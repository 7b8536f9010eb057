// The responses, Bode's and Nyquist's charts, from lists of any length.

import { element } from "./dom.js";
import { draw, figures, GUIDE, keepChildren, level, line, strokeOf } from "./plot.js";

const short = (value) => Number(value.toPrecision(3));
const decibels = (gain) => 20 * Math.log10(gain);

/** For each group, its figures under its title. */
function sections(parent, groups, titleOf, countOf) {
  const make = () => element("section", {}, element("h3"), element("div"));
  return keepChildren(parent, groups.length, make).map(({ children: [heading, body] }, k) => {
    heading.textContent = titleOf(groups[k]);
    return figures(body, countOf(groups[k]));
  });
}

export function drawResponse(parent, experiments, isExact) {
  const places = sections(
    parent,
    experiments,
    (one) => one.title,
    (one) => one.signals.length,
  );
  experiments.forEach(({ seconds, signals }, k) =>
    signals.forEach(({ name, unit, aim, range, note, curves }, row) =>
      draw(places[k][row], {
        caption: unit ? `${name} (${unit})` : name,
        note,
        across: "time (s)",
        traces: curves.map((curve, design) => line(curve, strokeOf(design, isExact))).reverse(),
        x: { range: [0, seconds] },
        y: { range },
        shapes: aim === null ? [] : [level(aim)],
      }),
    ),
  );
}

function marginBar(frequency, from, to, { color }) {
  const x = [frequency, frequency];
  return {
    x,
    y: [from, to],
    mode: "lines+markers",
    line: { color, width: 3 },
    marker: { size: [0, 7], opacity: 1 },
    hoverinfo: "skip",
  };
}

function gainChart(curves, isExact) {
  const marked = curves.filter((one) => one.gain_margin);
  const own = marked.find((one) => !one.design)?.gain_margin;
  const reach = Math.max(
    60,
    ...marked.map((one) => 1.2 * Math.abs(decibels(one.gain_margin.gain))),
  );
  return {
    caption: "gain (dB)",
    note: own && `gain margin ${short(own.margin)} at ${short(own.frequency)} rad/s`,
    traces: [
      ...curves.map((one) => line(one.gain, strokeOf(one.design, isExact))),
      ...marked.map(({ design, gain_margin: at }) =>
        marginBar(at.frequency, 0, decibels(at.gain), strokeOf(design)),
      ),
    ],
    y: { autorangeoptions: { clipmin: -reach, clipmax: reach } },
    shapes: [level(0)],
  };
}

function phaseChart(curves, isExact) {
  const marked = curves.filter((one) => one.phase_margin);
  const own = marked.find((one) => !one.design)?.phase_margin;
  // A dead time's phase falls without end.
  const lowest = Math.min(
    -180,
    ...curves.map((one) => one.first_phase),
    ...marked.map((one) => one.phase_margin.phase),
  );
  return {
    caption: "phase (°)",
    note: own && `phase margin ${short(own.margin)}° at ${short(own.frequency)} rad/s`,
    traces: [
      ...curves.map((one) => line(one.phase, strokeOf(one.design, isExact))),
      ...marked.map(({ design, phase_margin: at }) =>
        marginBar(at.frequency, at.phase - at.margin, at.phase, strokeOf(design)),
      ),
    ],
    y: { dtick: 45, autorangeoptions: { clipmin: lowest - 100, include: -190 } },
    shapes: [level(-180)],
  };
}

export function drawBode(parent, loops, isExact) {
  const places = sections(
    parent,
    loops,
    (one) => one.name,
    () => 2,
  );
  const axis = () => ({
    across: "frequency (rad/s)",
    x: { type: "log", dtick: 1, tickformat: "~g" },
  });
  loops.forEach(({ curves }, k) =>
    [gainChart, phaseChart].forEach((chart, row) =>
      draw(places[k][row], { ...axis(), ...chart(curves, isExact) }),
    ),
  );
}

function circle(centre, radius, stroke, fillcolor = "transparent") {
  return {
    type: "circle",
    x0: centre - radius,
    x1: centre + radius,
    y0: -radius,
    y1: radius,
    line: stroke,
    fillcolor,
    layer: "below",
  };
}

export function drawNyquist(parent, loops, isExact) {
  const places = sections(
    parent,
    loops,
    (one) => one.name,
    () => 1,
  );
  const critical = {
    x: [-1],
    y: [0],
    mode: "markers",
    marker: { symbol: "cross-thin", size: 10, line: { width: 1.5 } },
    hoverinfo: "skip",
  };
  loops.forEach(({ curves }, k) => {
    const circles = curves
      .filter((one) => one.ms)
      .map(({ design, ms }) => {
        const { color } = strokeOf(design);
        return circle(-1, 1 / ms, { color, width: 0.8 }, `${color}12`);
      });
    draw(places[k][0], {
      caption: "Im L(jω)",
      note: "the circle round −1 has the radius 1/Ms",
      across: "Re L(jω)",
      traces: [
        critical,
        ...curves.map((one) => ({
          ...line(one, strokeOf(one.design, isExact)),
          hoverinfo: "skip",
        })),
      ],
      x: { range: [-2.4, 1.4], zeroline: true, zerolinecolor: "#b4bec9" },
      y: { range: [-2, 1.2], zeroline: true, zerolinecolor: "#b4bec9", scaleanchor: "x" },
      shapes: [circle(0, 1, GUIDE), ...circles],
    });
  });
}

// How a search converges, beside the searches of the pinned designs.

import { draw, figures, line, strokeOf } from "./plot.js";

/** `runs` has the live one first. A pin that was not found by a search of this problem has none. */
export function drawSearch(parent, runs) {
  const [own] = runs;
  const costs = runs.flatMap((run) => run?.y ?? []);
  const spansDecades = Math.min(...costs) > 0 && Math.max(...costs) > 10 * Math.min(...costs);
  draw(figures(parent, 1)[0], {
    caption: `best ${own.cost || "cost"} so far`,
    note: own.y.length
      ? `${Number(own.y.at(-1).toPrecision(5))} after ${own.x.at(-1)} evaluations`
      : "",
    across: "cost evaluations",
    traces: runs.flatMap((run, design) =>
      run ? [line({ x: [...run.x], y: [...run.y] }, { ...strokeOf(design), shape: "hv" })] : [],
    ),
    x: { type: "log", dtick: 1, exponentformat: "none", hoverformat: "d", visible: costs.length > 0 },
    y: {
      automargin: true,
      showticklabels: costs.length > 0,
      ...(spansDecades ? { type: "log", dtick: "D2" } : {}),
    },
  });
}

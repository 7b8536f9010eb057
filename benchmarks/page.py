"""From a slider's move to the new curve, in Chromium, and how near the quick curve comes."""

import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import sync_playwright
from timing import duration, medians, ten_steps

HEADINGS = (
    "Plant",
    "To the quick curve",
    "In steps",
    "To the exact curve",
    "In steps",
    "Quick load IAE over exact: median, worst",
)
LIMITED = {"u_min": "0", "u_max": "100"}
CASES = (
    ("2*exp(-3s)/(30s+1)", {}, ""),
    ("exp(-10s)/(s+1)", {}, ""),
    ("exp(-s)/(s(2s+1))", {}, ""),
    ("exp(-0.2s)/(s-1)", {}, ""),
    ("2.5*exp(-4s)/((120s+1)(8s+1))", LIMITED, "klipper"),
)
# Each moves one slider on by three notches or more, to where it has not been.
MOVES = (
    ("speed", -3),
    ("aggression", 4),
    ("speed", -8),
    ("speed", 5),
    ("aggression", -5),
    ("speed", 0),
)

# For each new drawing of the first chart: when it was painted, and the figures that came with it.
TIMED_MOVE = """async ([slider, notch]) => {
  const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const cell = (label) => [...document.querySelectorAll("#tables th")]
    .find((one) => one.textContent.startsWith(label)).nextSibling.textContent;
  const plot = document.querySelector("#response .plot");
  const seconds = [], costs = [], began = performance.now();
  const timed = () => painted().then(() => seconds.push((performance.now() - began) / 1000));
  const figures = new MutationObserver(() => costs.push(Number(cell("load IAE"))));
  figures.observe(document.getElementById("tables"), { childList: true });
  plot.on("plotly_react", timed);
  const field = document.getElementById(slider);
  field.value = notch;
  field.dispatchEvent(new Event("input"));
  const pause = () => new Promise((done) => setTimeout(done, 50));
  while (document.body.dataset.state === "working") await pause();
  await painted();
  plot.removeListener("plotly_react", timed);
  figures.disconnect();
  return { seconds, costs };
}"""


@contextmanager
def _page():
    command = [sys.executable, "-m", "gainsmith", "app", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as server, sync_playwright() as driver:
        try:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1400, "height": 900})
            page.set_default_timeout(120_000)
            page.goto(server.stdout.readline())
            yield page
        finally:
            server.send_signal(signal.SIGINT)


def _enter(page, selector, text):
    page.fill(selector, text)
    page.press(selector, "Enter")
    page.wait_for_selector("[data-state=ready]")


def _row(page, expression, settings, target):
    page.reload()
    _enter(page, "#expression", expression)
    for name, value in settings.items():
        _enter(page, f"[name={name}]", value)
    page.select_option("#target", target)
    page.wait_for_selector("[data-state=ready]")
    moves, units = [], []
    for move in MOVES:
        moves.append(page.evaluate(TIMED_MOVE, move))
        units.append(medians(ten_steps, repeats=3)[0] / 10)
    # Where the quick search finds nothing, the exact curve is the first.
    drawn = [one for one in moves if one["seconds"]]
    quick, exact = (np.median([one["seconds"][k] for one in drawn]) for k in (0, -1))
    ratios = [one["costs"][0] / one["costs"][1] for one in drawn if len(one["costs"]) == 2]
    unit = np.median(units)
    lacking = f"; none in {len(MOVES) - len(ratios)} of {len(MOVES)}" * (len(ratios) < len(MOVES))
    return (
        f"`{expression}`" + f", for {target}" * bool(target),
        duration(quick),
        f"{quick / unit:.0f}",
        duration(exact),
        f"{exact / unit:.0f}",
        f"{np.median(ratios):.2f}, {max(ratios):.2f}{lacking}",
    )


def rows():
    with _page() as page:
        for case in CASES:
            yield _row(page, *case)

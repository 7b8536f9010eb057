"""A window that follows a growing rig log, in its own process so that it cannot stall the loop."""

import math
import sys
from collections import deque
from pathlib import Path

from gainsmith.hardware.log import Sample
from gainsmith.reports.style import literal

_SHOWN_ROWS = 6000


def follow(path: Path, heater_unit: str) -> None:
    from matplotlib import pyplot

    figure, (top, bottom) = pyplot.subplots(
        2, 1, sharex=True, layout="constrained", num="gainsmith"
    )
    if not figure.canvas.required_interactive_framework:
        raise SystemExit("There is no display for the live plot; the run goes on without it.")
    curves = {
        "temperature": top.plot([], [], label="measured")[0],
        "setpoint": top.plot([], [], "k--", linewidth=0.8, label="set point")[0],
        "heater": bottom.plot([], [])[0],
    }
    top.set_ylabel("temperature (°C)")
    top.legend(loc="lower right")
    bottom.set(xlabel="time (s)", ylabel=literal(f"heater ({heater_unit})"))
    pyplot.show(block=False)
    samples: deque[Sample] = deque(maxlen=_SHOWN_ROWS)
    offset = 0
    while pyplot.fignum_exists(figure.number):
        if path.exists():
            if path.stat().st_size < offset:  # an earlier log has been replaced
                samples.clear()
                offset = 0
            with path.open("rb") as file:
                file.seek(offset)
                whole = file.read().rpartition(b"\n")[0]
            for row in whole.splitlines()[0 if offset else 1 :]:
                cells = row.split(b",")[: len(Sample._fields)]
                samples.append(Sample(*(float(cell or math.nan) for cell in cells)))
            offset += len(whole) + bool(whole)
        for name, curve in curves.items():
            curve.set_data([one.time for one in samples], [getattr(one, name) for one in samples])
        for panel in (top, bottom):
            panel.relim()
            panel.autoscale_view()
        figure.canvas.draw_idle()
        figure.canvas.start_event_loop(0.3)


if __name__ == "__main__":
    follow(Path(sys.argv[1]), sys.argv[2])

"""Logs whose input changes between the rows, of a hot end with a dead time of 1.5 s."""

import numpy as np
import pytest

import gainsmith
from gainsmith.plants.evidence import plausible_plants
from gainsmith.reports.fit_summary import timing_lines

DELAY = 1.5
T = np.arange(0, 900, 2.0)
NOISE = 0.05 * np.random.default_rng(0).standard_normal(len(T))
REPORTS = {
    "marlin": "T:{y:.2f} /0.0 @:{marlin:.0f}",
    "klipper": "Stats {t:.1f}: gcodein=0 extruder: target=0 temp={y:.2f} pwm={u:.3f}",
}


def heated(lateness):
    """The heater is switched this long before the rows at 20 s and 120 s."""

    def step(at):
        t = np.maximum(T - (at - lateness) - DELAY, 0)
        return 400 * (1 - (130 * np.exp(-t / 130) - 6 * np.exp(-t / 6)) / 124)

    return 1.0 * ((T >= 20) & (T < 120)), 22 + step(20) - step(120) + NOISE


@pytest.mark.parametrize("lateness", [0, 0.7, 1.4, 1.99])
@pytest.mark.parametrize("firmware", REPORTS)
def test_the_errors_of_a_firmwares_reports_reach_the_true_delay(tmp_path, firmware, lateness):
    rows = zip(T, *heated(lateness), strict=True)
    lines = [REPORTS[firmware].format(t=t, u=u, y=y, marlin=127 * u) for t, u, y in rows]
    (path := tmp_path / "printer.log").write_text("\n".join(lines))
    found = gainsmith.identify(path, dt=2 if firmware == "marlin" else None)
    delays = [one.delay for one in plausible_plants(gainsmith.plant(found))]
    assert min(delays) <= DELAY <= max(delays) < DELAY + 2.5
    assert "between its reports" in found.warnings[-1] and not timing_lines(found)


def test_a_table_keeps_its_delay_and_is_told_what_that_rests_on():
    u, y = heated(0)
    found = gainsmith.identify({"time": T, "u": u, "y": y})
    assert found.delay == pytest.approx(DELAY, abs=0.05) and not found.warnings
    assert "up to 2 s longer" in timing_lines(found)[0]


def test_a_rigs_own_log_is_exact():
    u, y = heated(0)
    found = gainsmith.identify({"time": T, "heater": u, "temperature": y, "log_format": 0 * T + 2})
    assert found.delay == pytest.approx(DELAY, abs=0.05)
    assert not found.warnings and not timing_lines(found)


@pytest.mark.parametrize(("turns_a_row", "is_warned"), [(1, False), (10, True)])
def test_a_controller_that_outpaces_its_table_is_warned_of(turns_a_row, is_warned):
    h, random = 2 / turns_a_row, np.random.default_rng(0)
    queue, x, smooth, integral, rows = [0.0] * (2 * turns_a_row), 0.0, 0.0, 0.0, []
    for k in range(500 * turns_a_row):
        y, setpoint = x + 0.05 * random.standard_normal(), 50.0 * (20 < k * h < 500)
        smooth += (y - smooth) * (1 - np.exp(-h))
        integral += 0.05 * h * (setpoint - y)
        queue.append(3 * (setpoint - smooth) + integral)
        rows.append((k * h, queue[-1], y, setpoint))
        x += (1.5 * queue.pop(0) - x) * (1 - np.exp(-h / 130))
    columns = np.array(rows[::turns_a_row]).T
    found = gainsmith.identify(dict(zip(["time", "u", "y", "setpoint"], columns, strict=True)))
    assert ("acts once a row" in " ".join(found.warnings)) == is_warned
    assert bool(timing_lines(found)) != is_warned

"""Logs that are long enough to be abridged, and to be read by NumPy."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyadd, polymul
from scipy.signal import lfilter

import gainsmith
from gainsmith.plants.logs.files import read_columns

ROWS = 60_000
T = np.arange(ROWS, dtype=float)
NOISE, OTHER_NOISE = np.random.default_rng(0).standard_normal((2, ROWS))
LONE_STEP = 1.0 * (T > 22_222)


def first_order(lag, delay):
    """Of gain 2, held for a second a row, in powers of 1/z."""
    pole = np.exp(-1 / lag)
    return [0] * (delay + 1) + [2 * (1 - pole)], [1, -pole]


def assert_finds(found, lag, delay):
    errors = found.uncertainty
    assert found.model == "first-order"
    assert found.gain == pytest.approx(2, abs=4 * errors["gain"])
    assert found.time_constants[0] == pytest.approx(lag, abs=4 * errors["time_constants"][0])
    assert found.delay == pytest.approx(delay, abs=4 * errors["delay"])
    assert errors["time_constants"][0] < 0.05 * lag and errors["delay"] < 0.1 * delay


@pytest.mark.parametrize(
    ("u", "lag", "delay"),
    [
        (LONE_STEP, 4, 3),
        (LONE_STEP + 0.001 * OTHER_NOISE, 4, 3),
        (LONE_STEP, 6000, 5),
        (LONE_STEP, 10, 3000),
        (np.sign(OTHER_NOISE), 3, 2),
        (np.sign(OTHER_NOISE), 1500, 7),
    ],
    ids=["fast", "noisy input", "short delay", "long delay", "fast, random", "slow, random"],
)
def test_no_time_scale_is_lost(u, lag, delay):
    y = lfilter(*first_order(lag, delay), u) + 0.005 * NOISE
    assert_finds(gainsmith.identify({"time": T, "u": u, "y": y}), lag, delay)


def test_the_errors_are_those_of_every_row():
    u = T // 500 % 2
    response = lfilter(*first_order(100, 10), u)
    found = gainsmith.identify({"time": T, "u": u, "y": response + 0.1 * NOISE})
    slower, later = lfilter(*first_order(100.01, 10), u), lfilter(*first_order(100, 11), u)
    slopes = np.array([response / 2, (slower - response) / 0.01, later - response, np.ones(ROWS)])
    least = 0.1 * np.sqrt(np.linalg.inv(slopes @ slopes.T).diagonal())  # Cramér and Rao's bound
    errors = found.uncertainty
    stated = [errors["gain"], *errors["time_constants"], errors["delay"]]
    assert stated == pytest.approx(least[:3], rel=0.2)


@pytest.mark.slow
def test_a_load_is_found_among_many_steps_of_a_closed_loop():
    (b, a), top, bottom = first_order(50, 5), [1.5, -1.47], [1, -1]
    setpoint = T // 2000 % 2
    unforced = lfilter(b, a, 0.5 * (T >= 37_000)) + 0.01 * NOISE
    u = lfilter(polymul(a, top), polyadd(polymul(a, bottom), polymul(b, top)), setpoint - unforced)
    log = {"time": T, "input": u, "output": lfilter(b, a, u) + unforced, "setpoint": setpoint}
    found = gainsmith.identify(log)
    assert_finds(found, 50, 5)
    assert found.estimate.fit.structure.load_times == pytest.approx([37_005], abs=1)


@pytest.mark.parametrize("delimiter", [",", "\t", " ", ";"])
@pytest.mark.parametrize("message_at", [None, 20, 3333])
def test_a_long_table_keeps_every_number_and_counts_its_messages(tmp_path, delimiter, message_at):
    table = np.column_stack([T, OTHER_NOISE, NOISE])[:6000]
    lines = [delimiter.join(map(repr, row)) for row in table.tolist()]
    if message_at:
        lines.insert(message_at, "WiFi reconnected")
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["Oven", delimiter.join(["time", "u", "y"]), *lines, ""]))
    log = read_columns(path)
    assert [column.name for column in log] == ["time", "u", "y"]
    assert np.array_equal(np.column_stack([column.values for column in log]), table)
    assert sum(one.count for one in log.left_out) == bool(message_at)


def test_points_that_group_digits_are_no_decimals_in_a_long_table(tmp_path):
    rows = [f"{k};0,5;1.250" if k < 150 else f"{k};1;1.250" for k in range(6000)]
    path = tmp_path / "log.csv"
    path.write_text("\n".join(["time;u;y", *rows, ""]))
    assert (read_columns(path).columns[2].values == 1250).all()

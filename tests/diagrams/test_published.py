"""Figures that were worked out independently, with exact dead times."""

import numpy as np
import pytest
from scipy.optimize import newton

import gainsmith
from drawn import CASCADE, CASCADE_PI, COLUMN, COLUMN_PI, MULTI_SOURCE, areas, loop, single
from support import pid


def iae(result, experiment, signal):
    response = result.response(experiment=experiment)
    return response.integral(np.abs(response.signals[signal]))


def test_wood_and_berrys_column():
    result = gainsmith.evaluate(COLUMN, COLUMN_PI, cost="iae", horizon=200)
    assert result.cost == pytest.approx(56.348, rel=1e-4)
    errors = ["wanted_top - top", "wanted_bottom - bottom"]
    found = [iae(result, step, one) for step in ("wanted_top", "wanted_bottom") for one in errors]
    assert found == pytest.approx([4.5341, 16.4962, 3.3315, 31.9860], rel=1e-4)
    assert [one.margins.ms for one in result.loops] == pytest.approx([1.3509, 1.5018], abs=1e-4)
    assert result.relative_gains[0] == pytest.approx([2.009, -1.009], abs=1e-3)


def test_gains_with_low_peaks_are_called_unstable_all_the_same():
    laws = [{"kp": 0.2424, "ki": 0.1046, "kd": 0.144}, {"kp": 0.0776, "ki": -0.1913, "kd": -0.2311}]

    def determinant(s):
        plant = np.array([[12.8, -18.9], [6.6, -19.4]]) * np.exp(-s * np.array([[1, 3], [7, 3]]))
        plant /= np.array([[16.7, 21], [10.9, 14.4]]) * s + 1
        each = [pid(**law, tf=0.3) for law in laws]
        gains = [np.polyval(top, s) / np.polyval(bottom, s) for top, _, bottom in each]
        return np.linalg.det(np.eye(2) + plant * gains)

    pole = newton(determinant, 0.16 + 0.3j)
    assert pole.real == pytest.approx(0.159, abs=1e-3)
    gains = {f"{name}{k}": one for k, law in enumerate(laws, 1) for name, one in law.items()}
    result = gainsmith.evaluate(COLUMN, gains | {"tf": 0.3})
    assert (result.stable, result.margins.ms) == (False, None)
    assert result.cost >= 1e36
    assert f"real part +{pole.real:.3g}" in result.warnings[0]


def test_the_cascade_and_one_loop_in_its_place():
    result = gainsmith.evaluate(CASCADE, CASCADE_PI, cost="iae", horizon=100)
    assert (result.cost, result.step.overshoot) == pytest.approx((5.683, 7.22), rel=1e-3)
    assert (result.load.iae, result.load.peak) == pytest.approx((6.1329, 1.123), rel=1e-3)
    alone = single("10/(s+1)^3*(3/(s+2)*u + leak)", loads={"leak": 1})
    result = gainsmith.evaluate(alone, {"Kp": 0.0119, "Ti": 0.849})
    assert (result.load.iae, result.load.peak) == pytest.approx((54.88, 7.524), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kp", "ki", "limit"), [(0, 0.05, 30.915), (0.2, 0.2, 8.162), (0.6, 1, 0.947), (1, 0.05, 0.595)]
)
def test_an_area_turns_unstable_at_its_limit_of_dead_time(kp, ki, limit):
    area = {
        "parameters": {"tau": 1},
        "equations": {
            "made": "(exp(-tau*s)*u - 20*f)/((0.3s+1)(0.1s+1))",
            "f": "(made - demand)/(10s+1)",
            "ace": "21*f",
        },
        "loads": {"demand": 0.1},
        "loops": [loop("u", "ace")],
    }
    for tau, is_stable in ((limit - 0.001, True), (limit + 0.001, False)):
        request = {"cost": "ise", "horizon": 10, "bounds": {"kp": (0, 1), "ki": (0, 1)}}
        costs = gainsmith.problem(gainsmith.plant(area, tau=tau), controller="pi", **request)
        assert (costs([kp, ki]) < 1e30) == is_stable
    result = gainsmith.evaluate(gainsmith.plant(area, tau=limit / 2), {"kp": kp, "ki": ki})
    assert limit / 2 + result.margins.delay == pytest.approx(limit, abs=1e-3)


def test_three_units_that_integrate_one_error_are_stable():
    laws = [(0.779, 0.2762, 0.6894), (0.5805, 0.2291, 0.7079), (0.5023, 0.9529, 0.6569)]
    gains = {
        f"{name}{k}": value
        for k, law in enumerate(laws, 1)
        for name, value in zip(("kp", "ki", "kd"), law, strict=True)
    }
    result = gainsmith.evaluate(MULTI_SOURCE, gains, cost="itae", horizon=30)
    assert result.stable and result.cost == pytest.approx(0.5283, rel=1e-3)
    assert result.signals["f1"].peak == pytest.approx(-0.02664, rel=1e-3)


@pytest.mark.parametrize(
    ("gains", "itae"),
    [((0.7005, 0.3802, 0), 3.576941), ((1.0569, 1.9107, 0.4221), 0.140798)],
)
def test_lfc_as_equations(gains, itae):
    named = dict(zip(("kp", "ki", "kd"), gains, strict=True))
    result = gainsmith.evaluate(areas(2, [(1, 2)]), named, cost="itae", horizon=10)
    assert result.cost == pytest.approx(itae, rel=1e-5)
    assert result.margins.ms == pytest.approx(gainsmith.evaluate("lfc", named).margins.ms, rel=1e-4)


@pytest.mark.parametrize(
    ("gains", "cost", "horizon", "expected"),
    [
        ({"kp": 1.28367, "ki": 1.33925, "kd": 0.77797}, "itse", 2, 0.005266071267),
        ({"kp": 0.6570, "ki": 0.5389, "kd": 0.2458}, "gaing", 20, 0.05850),
        ({"kp": 2.7784, "ki": 1.8521, "kd": 0.9997, "kdd": 0.07394}, "itse", 2, 0.00049423),
        (
            {"kp": 2.6632, "ki": 1.1314, "kd": 0.4559, "lambda": 1.2689, "mu": 1.3663},
            "itse",
            2,
            0.0014082,
        ),
    ],
)
def test_avr_as_equations(gains, cost, horizon, expected):
    avr = single(
        "vt/(0.01s+1)", equations={"vt": "10/((0.1s+1)(0.4s+1)(s+1))*u"}, scored=["r - vt"]
    )
    band = {"low": 1e-3, "high": 1e3} if "mu" in gains else None
    result = gainsmith.evaluate(avr, gains, cost=cost, horizon=horizon, controller_options=band)
    assert result.cost == pytest.approx(expected, rel=1e-3)
    of_the_preset = gainsmith.evaluate("avr", gains, cost=cost, horizon=horizon).cost
    assert result.cost == pytest.approx(of_the_preset, rel=2e-4)
    assert result.experiments["r"].follower == "vt"


def test_the_column_with_pi_beats_its_reference_within_the_margins():
    result = gainsmith.tune(COLUMN, controller="pi")
    assert all(one.margins.ms <= 1.6 * 1.001 for one in result.loops)
    assert result.gains["kp1"] > 0 > result.gains["kp2"]
    assert result.load.iae < gainsmith.evaluate(COLUMN, COLUMN_PI).load.iae


@pytest.mark.slow
def test_the_cascade_beats_its_reference():
    result = gainsmith.tune(CASCADE)
    assert result.load.iae < 6.1329 and result.step.overshoot <= 5
    assert result.margins.ms <= 1.6 * 1.001
    assert "In loop 1, the noise limit alone" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("plant", "ms", "least"),
    [("1/(s+1)^3", 1.4, 3.0739), ("exp(-15s)/(s+1)^3", 1.4, 37.560), ("1/(s(s+1)^2)", 1.4, 85.372)],
)
def test_one_loop_as_a_diagram_reaches_the_known_optimum(plant, ms, least):
    result = gainsmith.tune(single(f"{plant}*u"), controller="pi", max_ms=ms)
    assert result.load.iae == pytest.approx(least, rel=5e-3)

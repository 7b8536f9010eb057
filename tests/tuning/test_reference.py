"""Values worked out independently with scipy: costs to 1e-4, times to 0.1 %."""

import control
import numpy as np
import pytest
from scipy import optimize

import gainsmith
from support import HFE, closed_loop


def named(*values):
    return dict(zip(("kp", "ki", "kd"), values, strict=True))


@pytest.mark.parametrize(
    ("gains", "itse"),
    [
        ((1.283678042285351, 1.339229429513187, 0.777964377983033), 0.005266071269),
        ((1.28367, 1.33925, 0.77797), 0.005266071267),
        ((0.9877, 0.7780, 0.5014), 0.0061663),
        ((1.2012, 0.9096, 0.4593), 0.0063721),
        ((1.2464, 0.5893, 0.4596), 0.0073255),
    ],
)
def test_avr(gains, itse):
    assert gainsmith.problem("avr")(gains) == pytest.approx(itse, rel=1e-4)


@pytest.mark.parametrize(
    ("gains", "itae", "on_ace", "fd"),
    [
        ((0.7005, 0.3802, 0), 3.576941, 1.620063, None),
        ((-0.2346, 0.2662, 0), 2.554023, 0.999907, None),
        ((-0.4207, 0.2795, 0), 1.831184, 0.741315, 90.939),
        ((1.0569, 1.9107, 0.4221), 0.140798, 0.049076, 17.025),
        ((1.0965, 2, 0.4003), 0.130441, None, None),
        ((5.9825, 10, 1.402), 0.019076, None, None),
    ],
)
def test_lfc(gains, itae, on_ace, fd):
    assert gainsmith.evaluate("lfc", named(*gains)).cost == pytest.approx(itae, rel=1e-4)
    if on_ace:
        assert gainsmith.problem(gainsmith.plant("lfc", signals="ace"))(gains) == pytest.approx(
            on_ace, rel=1e-4
        )
    if fd:
        assert gainsmith.problem("lfc", cost="fd")(gains) == pytest.approx(fd, rel=1e-4)


@pytest.mark.parametrize(
    ("gains", "iae", "rise", "settling", "j", "ms", "warned"),
    [
        ((0.3, 0.05, 0.8), 3.5242, 4.3923, 18.3696, 10.4217, 1.354, []),
        ((0.7524, 0.6978, 0.9972), 23.727, 0.8929, None, 52.341, 22.99, ["fragile", "not settled"]),
        ((0.46436, 0, 1.25027), 1.8217, 1.6782, 5.9119, 3.6264, 1.393, ["no integral action"]),
    ],
)
def test_hfe(gains, iae, rise, settling, j, ms, warned):
    result = gainsmith.evaluate("hfe", dict(zip(("kp", "ki", "beta"), gains, strict=True)))
    assert (result.cost, gainsmith.problem("hfe", cost="iae")(gains)) == pytest.approx(
        (j, iae), rel=1e-4
    )
    assert (result.step.rise_time, result.margins.ms) == pytest.approx((rise, ms), rel=1e-3)
    assert (
        result.step.settling_time == pytest.approx(settling, rel=1e-3)
        if settling
        else result.step.settling_time > 100
    )
    assert len(result.warnings) == len(warned)
    assert all(words in warning for words, warning in zip(warned, result.warnings, strict=True))


def test_step_metrics_that_other_tools_get_wrong():
    inverse = gainsmith.step("[3.32, 0, -162.8]/[1, 24.56, 186.5, 457.8, 116.2]").step
    assert [*vars(inverse).values()] == pytest.approx([-1.40103, 7.704, 14.131, 0, 0.695], rel=1e-3)
    stiff = gainsmith.step("[1.067e5, 5.791e4]/[10.67, 1.067e5, 5.791e4]").step
    assert (stiff.rise_time, stiff.settling_time) == pytest.approx((2.197e-4, 3.910e-4), rel=1e-3)
    drifting = gainsmith.step("1/(s^2+s)")
    assert (drifting.stable, drifting.step.settling_time) == (False, None)


@pytest.mark.parametrize("tau", [1e-6, 1, 3600])
def test_step_metrics_in_closed_form(tau):
    lag = gainsmith.step(f"-3*exp(-{2 * tau}s)/({tau}s+1)").step
    assert (lag.rise_time, lag.settling_time) == pytest.approx(
        (tau * np.log(9), tau * (2 + np.log(50))), rel=1e-6
    )
    for zeta in (0.002, 0.3):
        ringing = gainsmith.step(f"1/({tau**2}s^2+{2 * zeta * tau}s+1)").step
        assert ringing.overshoot == pytest.approx(
            100 * np.exp(-np.pi * zeta / np.sqrt(1 - zeta**2)), rel=1e-4
        )


@pytest.mark.slow
def test_the_default_search_is_dependable():
    def costs(plant, **keywords):
        return np.array([gainsmith.tune(plant, seed=seed, **keywords).cost for seed in range(30)])

    assert (costs("avr") <= 0.0052661).sum() >= 29
    assert (costs("lfc") <= 0.01910).sum() >= 29
    assert np.median(costs("hfe", budget=800)) <= 4.0


def test_the_other_lfc_optima():
    small_box = gainsmith.tune("lfc", bounds=dict.fromkeys(("kp", "ki", "kd"), (0.001, 2)))
    assert small_box.cost == pytest.approx(0.130441, rel=1e-4)
    assert "ki is on its upper bound" in small_box.warnings[0]
    assert gainsmith.tune("lfc", per_area=True).cost <= 0.018580 * 1.0001


def test_scipy_takes_a_problem_as_it_is():
    avr = gainsmith.problem("avr")
    for found in (
        optimize.differential_evolution(avr, avr.bounds, rng=0),
        optimize.differential_evolution(
            avr, avr.bounds, rng=0, vectorized=True, updating="deferred"
        ),
        optimize.minimize(avr, [1, 1, 1], bounds=avr.bounds, method="Nelder-Mead"),
        optimize.dual_annealing(avr, avr.bounds, rng=0, maxfun=2000),
    ):
        assert found.fun == pytest.approx(0.0052661, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_a_tuned_cost_is_not_won_between_the_samples(seed):
    """The least J lies where a peak just touches the band, so a sample must not hide one."""
    result, t = gainsmith.tune("hfe", seed=seed), np.linspace(0, 20, 40_001)
    error = 1 - control.step_response(closed_loop(HFE, result.gains), t).outputs
    settling = t[abs(error) > 0.02].max()
    counted = gainsmith.evaluate(
        "hfe", result.gains, cost_options={"iae": 0, "rise": 0, "settle": 1}
    )
    assert (result.step.settling_time, counted.cost) == pytest.approx(
        (settling, settling), rel=1e-3
    )

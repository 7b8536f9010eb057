"""Plants in z, against python-control's discrete loop round the sampled PID."""

import control
import numpy as np
import pytest

import gainsmith

T = 0.1
z = control.tf([1, 0], [1], T)
PLANTS = {
    "one sample": 1 / z,
    "long delay": 0.2 / (z**30 * (z - 0.8)),
    "negative pole": (0.3 * z + 0.2) / ((z + 0.5) * (z - 0.7)),
    "ringing": 0.4 / ((z + 0.95) * (z - 0.9)),
    "moving average": (z**2 + z + 1) / (3 * z**4),
    "zero at the origin": z / ((z - 0.5) * (z - 0.6)),
    "integrator": control.c2d(control.tf([1], [1, 1, 0]), T),
    "negative gain": -control.c2d(control.tf([2], [1, 3, 3, 1]), T),
    "unstable": 0.1 / (z * (z - 1.02)),
}


def sampled_pid(kp=0.0, ki=0.0, kd=0.0, tf=0.0, beta=1.0, gamma=1.0):
    """From -y and from r: a trapezoidal integral and a filtered backward difference."""
    integral = control.ss(ki * T / 2 * (z + 1) / (z - 1)) if ki else 0
    derivative = control.ss(kd * (z - 1) / ((tf + T) * z - tf))
    return kp + integral + derivative, beta * kp + integral + gamma * derivative


def true_responses(system, gains, samples):
    feedback, forward = sampled_pid(**gains)
    from_load, t = control.feedback(control.ss(system), feedback), np.arange(samples) * T
    return [control.step_response(one, t).outputs for one in (from_load * forward, from_load)]


def true_ms(system, gains):
    circle = np.exp(1j * np.append(np.geomspace(1e-4, 0.3, 4000), np.linspace(0.3, np.pi, 20_000)))
    return np.abs(1 / (1 + system(circle) * control.tf(sampled_pid(**gains)[0])(circle))).max()


def random_system(rng):
    poles = [*rng.choice([0.0, 0.0, 1.0, -0.3, -0.9, -1.1, 0.01, 0.5, 0.9, 1.05], 3, replace=False)]
    if rng.random() < 0.5:
        pole = rng.uniform(0.3, 0.98) * np.exp(1j * rng.uniform(0.1, 3.1))
        poles[1:] = [pole, pole.conjugate()]
    zeros = rng.uniform(-2, 0.95, rng.integers(3))
    return control.zpk(zeros, poles, rng.uniform(0.05, 0.5), dt=T) / z ** int(rng.integers(4))


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANTS)
def test_a_tuned_loop_is_the_true_discrete_loop(name):
    system = PLANTS[name]
    result = gainsmith.tune(system, budget=600)
    gains = result.gains | {"gamma": 0.0}  # of the default controller, 2dof-pid
    assert result.feasible
    assert result.margins.ms == pytest.approx(true_ms(system, result.gains), rel=1e-3)
    for load in (False, True):
        response = result.response(load)
        assert response.t == pytest.approx(np.arange(len(response.t)) * T)
        expected = true_responses(system, gains, len(response.t))[load]
        assert response.output == pytest.approx(expected, abs=1e-8)
    t = np.arange(100) * T
    assert result.closed_loop.dt == T
    assert control.step_response(result.closed_loop, t).outputs == pytest.approx(
        true_responses(system, gains, 100)[0], abs=1e-8
    )


@pytest.mark.slow
def test_stability_and_ms_of_random_loops():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(60):
        system, size = random_system(rng), 10 ** rng.uniform(-1.5, 0.3)
        gains = {"kp": size, "ki": size * rng.uniform(0.1, 3), "kd": size * 0.05, "tf": 0.05}
        poles = control.feedback(control.ss(system), sampled_pid(**gains)[0]).poles()
        result = gainsmith.evaluate(system, gains, horizon=3)
        verdicts.append(result.stable)
        assert result.stable == (np.abs(poles).max() < 1), system
        if result.stable:
            assert result.margins.ms == pytest.approx(true_ms(system, gains), rel=1e-3), system
            expected = true_responses(system, gains, 31)[0]
            assert result.response().output == pytest.approx(expected, abs=1e-9)
    assert 15 < sum(verdicts) < 45


@pytest.mark.parametrize("name", ["negative pole", "long delay", "moving average"])
def test_gain_and_phase_margins(name):
    gains, frequencies = {"kp": 0.3, "ki": 0.15}, np.geomspace(0.01, 0.999 * np.pi / T, 2000)
    loop = control.frd(control.ss(PLANTS[name]) * sampled_pid(**gains)[0], frequencies)
    gain, phase, *_ = control.margin(loop)
    found = gainsmith.evaluate(PLANTS[name], gains).margins
    assert (found.gain, found.phase) == pytest.approx((gain, phase), rel=1e-4)


def test_a_deadbeat_loop_has_no_overshoot():
    result = gainsmith.evaluate(1 / z, {"kp": 0.5, "ki": 1 / T})
    assert result.response().output[:4] == pytest.approx([0, 1, 1, 1])
    assert result.step.overshoot == 0


@pytest.mark.parametrize("name", PLANTS)
def test_the_plants_own_step_is_its_samples(name):
    system, found = PLANTS[name], gainsmith.step(PLANTS[name])
    t = np.arange(len(found.response.t)) * T
    assert found.response.t == pytest.approx(t)
    assert found.response.output == pytest.approx(control.step_response(system, t).outputs)
    assert found.stable == (name not in ("integrator", "unstable"))
    if found.stable:
        assert found.step.final_value == pytest.approx(system.dcgain())


def test_a_pole_beyond_minus_one_is_unstable():
    assert not gainsmith.step(1 / (z + 1.5)).stable
    assert gainsmith.evaluate(1 / (z + 1.5), {"kp": -1.0, "ki": 0.0}).stable


def test_poles_that_crowd_near_one_keep_their_digits(tmp_path):
    system = control.c2d(control.ss(control.zpk([], [-1] * 6, 1)), 0.002)
    gainsmith.evaluate(system, {"kp": 0.4, "ki": 0.1}).save(tmp_path / "result.json")
    found = gainsmith.step(gainsmith.load(tmp_path / "result.json").plant, horizon=10)
    assert found.step.final_value == pytest.approx(1, rel=1e-9)
    expected = control.step_response(system, found.response.t).outputs
    assert found.response.output == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("denominator", [[1, 3, 3, 1], [1, 1, 0], [0.02, 1.02, 1], [5, 1]])
def test_a_sampled_plant_is_tuned_as_its_continuous_self(denominator):
    continuous = control.tf([2], denominator)
    in_s, in_z = (
        gainsmith.evaluate(gainsmith.plant(one, sample_time=T, delay=0.3), {"kp": 0.1, "ki": 0.01})
        for one in (continuous, control.c2d(continuous, T))
    )
    assert in_z.margins.ms == pytest.approx(in_s.margins.ms, rel=1e-9)
    assert in_z.load.iae == pytest.approx(in_s.load.iae, rel=1e-3)
    for rule in ("Ziegler–Nichols", "SIMC"):
        assert in_z.rules[rule].gains == pytest.approx(in_s.rules[rule].gains, rel=0.05)


@pytest.mark.parametrize("name", ["one sample", "negative pole", "integrator", "negative gain"])
def test_the_default_noise_limit_follows_the_true_response(name):
    response = PLANTS[name](np.exp(1j * np.geomspace(1e-4, 3.1, 4000)))
    lag = -np.unwrap(np.angle(response * (-1 if name == "negative gain" else 1)))
    expected = 10 / abs(response[np.argmax(lag >= 0.75 * np.pi)])
    limit = gainsmith.tune(PLANTS[name], budget=600).to_dict()["task"]["max_noise_gain"]
    assert limit == pytest.approx(expected, rel=0.25)


def test_limits_act_on_the_samples():
    plant = gainsmith.plant(PLANTS["negative pole"], u_min=-1, u_max=1, rate_limit=3)
    result = gainsmith.evaluate(plant, {"kp": 0.8, "ki": 4.0}, horizon=4)
    controller, system = gainsmith.sampled_controller(result), control.ss(PLANTS["negative pole"])
    state, outputs = np.zeros(2), []
    for _ in range(41):
        outputs.append(float(system.C[0] @ state))
        state = system.A @ state + system.B[:, 0] * controller.step(1.0, outputs[-1])
    assert result.stable and result.response().control.max() == 1
    assert result.response().output == pytest.approx(outputs)


@pytest.mark.slow
def test_uncertainty_covers_the_gain_and_whole_samples_of_delay():
    system = 0.2 / (z**3 * (z - 0.8))
    result = gainsmith.tune(
        system, controller="pi", uncertainty={"gain": 0.2, "delay": 0.1}, budget=600
    )
    assert true_ms(1.2 * system / z, result.gains) == pytest.approx(1.6, rel=5e-3)
    with pytest.raises(ValueError, match="lag cannot be uncertain"):
        gainsmith.tune(system, uncertainty={"lag": 0.2})


@pytest.mark.slow
def test_from_the_command_line_to_code(cli):
    words = "tune --controller pi --budget 400 --set sample_time=0.5 --out tuned"
    assert cli(words, "0.5z^-3/(1+0.2z^-1)").status == 0
    assert cli("export tuned --to c --json").json["dt"] == 0.5
    assert cli("export tuned --to c --dt 0.5 --set u_min=-9,u_max=9").status == 0
    refused = cli("export tuned --to c --dt 0.1")
    assert refused.status == 2 and "own sample time of 0.5 s" in " ".join(refused.err.split())
    assert cli("step --out alone", "tf(1,[1 0.5],0.1)").status == 0

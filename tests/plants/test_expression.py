import control
import numpy as np
import pytest

import gainsmith


def value_at(text, s):
    plant = gainsmith.plant(text)
    top, bottom = plant.recipe["numerator"], plant.recipe["denominator"]
    return np.polyval(top, s) / np.polyval(bottom, s) * np.exp(-plant.delay * s)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("10/((0.1s+1)(0.4s+1))", lambda s: 10 / ((0.1 * s + 1) * (0.4 * s + 1))),
        ("1/(s+1)^3", lambda s: (s + 1) ** -3),
        ("1/(S**2 + 2*s + 1)", lambda s: (s + 1) ** -2),
        ("2*exp(-3s)/(10s+1)", lambda s: 2 * np.exp(-3 * s) / (10 * s + 1)),
        ("2/(10s+1) e^(-3*s)", lambda s: 2 * np.exp(-3 * s) / (10 * s + 1)),
        ("2e^-3s/(10s+1)", lambda s: 2 * np.exp(-3 * s) / (10 * s + 1)),
        ("exp(-s/2)", lambda s: np.exp(-s / 2)),
        ("G(s) = (1 − 2s)/(s² + 1e-3s + .5)", lambda s: (1 - 2 * s) / (s * s + 1e-3 * s + 0.5)),
        ("-s^2/(s+1)^2", lambda s: -(s**2) / (s + 1) ** 2),
        ("(s+1)^-2 - 1/(s+3)", lambda s: (s + 1) ** -2 - 1 / (s + 3)),
        ("[1 -2]/[1, 3, 2]", lambda s: (s - 2) / (s * s + 3 * s + 2)),
    ],
)
def test_reads_what_people_type(text, meaning):
    assert value_at(text, 0.3 + 0.7j) == pytest.approx(meaning(0.3 + 0.7j))


def test_arithmetic_invents_no_mode_and_hides_none():
    assert len(gainsmith.plant("1/s + 1/(s(s+1))").recipe["denominator"]) == 3
    assert len(gainsmith.plant("(1+1/s)/(1+2/s)").recipe["denominator"]) == 2
    assert not gainsmith.step("(s-1)/((s-1)(s+2))").stable


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("s^2/(s+1)", "improper"),
        ("1/(s+1", "closing bracket"),
        ("1/(s+1)(s+2)", "two ways"),
        ("1/(0,5s+1)", "decimals take a point"),
        ("1/(x+1)", "'x'"),
        ("exp(3s)/(s+1)", "future"),
        ("exp(-s^2)", "dead time"),
        ("1+exp(-s)", "different delays"),
        ("1/(s-s)", "divides by zero"),
        ("0/(s+1)", "is zero"),
        ("1/s^0.5", "whole number"),
        ("1/(s+1)^21", "limit of 20"),
        ("1/(s+1)^99999999999", "limit of 20"),
        ("((9^300)^300)^300/s", "1e±150"),
        ("1e999999999/s", "out of range"),
        ("(" * 100 + "s" + ")" * 100, "nest"),
        ("1+" * 2000, "longer than"),
        ("nan/(s+1)", "'n'"),
        ("print(1)/(s+1)", "'p'"),
        ("", "the end"),
        ("avx", "unknown plant"),
        ("absent.toml", "does not exist"),
    ],
)
def test_names_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        gainsmith.plant(text)


def test_a_description_parses_back():
    rng = np.random.default_rng(0)
    for _ in range(100):
        top, bottom = (
            rng.choice([0, 1, -1, 2.5, -3e-7], size) for size in sorted(rng.integers(1, 5, 2))
        )
        top[0], bottom[0] = rng.choice([1, -1, 2e9], 2)
        expected = control.tf(top, bottom)(0.5j) * np.exp(-0.25j)
        assert value_at(gainsmith.plant((top, bottom), delay=0.5).name, 0.5j) == pytest.approx(
            expected
        )

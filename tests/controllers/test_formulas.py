"""Reading a controller's formula, and refusing what is none."""

import pytest

import gainsmith

AT = 0.3 + 0.7j
GAINS = {"a": 2.0, "b": 3.0, "c": 5.0}


@pytest.mark.parametrize(
    ("formula", "meaning"),
    [
        ("a + b/s + c*s", lambda s: 2 + 3 / s + 5 * s),
        ("a - b/s - c", lambda s: 2 - 3 / s - 5),
        ("a/b/c/s", lambda s: 2 / 3 / 5 / s),
        ("a/b*c*s", lambda s: 2 / 3 * 5 * s),
        ("-a^2 + b*s^-2 + --c", lambda s: -4 + 3 / s**2 + 5),
        ("a(s+b)(s+c)/(2s(s+1))", lambda s: 2 * (s + 3) * (s + 5) / (2 * s * (s + 1))),
        ("C(s) = a·(S − b)/[s² + c];", lambda s: 2 * (s - 3) / (s**2 + 5)),
        ("a*(1 + 1.5e-1s)**2/(b*s + c)", lambda s: 2 * (1 + 0.15 * s) ** 2 / (3 * s + 5)),
        ("a/(1 + b/(1 + c/s))", lambda s: 2 / (1 + 3 / (1 + 5 / s))),
        ("a*s^(c - b)/(s+1)^2", lambda s: 2 * s**2 / (s + 1) ** 2),
    ],
)
def test_a_formula_means_what_it_says(formula, meaning):
    result = gainsmith.evaluate("avr", GAINS, controller=formula)
    assert result.controller(AT) == pytest.approx(meaning(AT))


def test_a_sum_has_no_more_poles_than_it_needs():
    result = gainsmith.evaluate("avr", GAINS, controller="a/s + b/(s*(s+1)) + c/(2s+2)")
    assert sorted(result.controller.poles().real) == pytest.approx([-1, 0])


def test_a_gain_of_zero_leaves_no_pole_behind():
    result = gainsmith.evaluate("avr", {"a": 0.5, "b": 0}, controller="a + b/s")
    assert result.stable
    assert result.step.final_value == pytest.approx(5 / 6)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("fopdi", "unknown controller 'fopdi'; choose from .*fopid"),
        ("", "unknown controller"),
        (3, "unknown controller"),
        ('__import__("os").mkdir("made")', "cannot read"),
        ("k*(s+1", "a closing bracket"),
        ("k*s+", "found the end"),
        ("k/2s", "two ways"),
        ("k*exp(-s)", "no function"),
        ("k*2^s", "s in an exponent"),
        ("k*(s+1)^0.5", "only s itself"),
        ("k*z/(z-1)", "in s, not in z"),
        ("k/(s-s)", "divides by zero"),
        ("k*9^9^9", "an operator"),
        ("k*s^1e100", "power past 12"),
        ("1e999999999*k", "out of range"),
        ("k*(((9^12)^12)^12)^12", "too large"),
        ("((k+s)^12)^12", "too large"),
        ("(a+b+c+d+e+f+g+h+s)^12", "too large"),
        ("k/(s+1)^12/(s+2)^12", "order 20"),
        ("k*s^a*s^b*s^c*s^d", "3 fractional powers"),
        ("(" * 30 + "k*s" + ")" * 30, "nest"),
        ("k*s" + "+s" * 300, "longer than 500"),
        ("+".join(f"k{letter}" for letter in "abcdefghijklmnopqrstu"), "20 gains"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_no_controller_is_refused_with_the_cause(formula, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=cause):
        gainsmith.problem("avr", controller=formula)
    assert not any(tmp_path.iterdir())

"""Diagrams that the tests share, and random ones built a second time in python-control."""

import control
import numpy as np

from support import ROOT, pid

CASCADE, COLUMN, MULTI_SOURCE = (
    str(ROOT / "examples" / f"{name}.toml") for name in ("cascade", "column", "multi-source")
)
COLUMN_PI = {"Kp1": 0.375, "Ti1": 8.29, "Kp2": -0.075, "Ti2": 23.6}
CASCADE_PI = {"Kp1": 0.244, "Ti1": 0.134, "Kp2": 0.015, "Ti2": 0.716}


def loop(drives, measures, setpoint="", **more):
    return {"drives": drives, "measures": measures, "setpoint": setpoint, **more}


def single(equation, **more):
    """One loop from u to y, which follows r."""
    wiring = {"setpoints": {"r": 1}, "loops": [loop("u", "y", "r")]}
    return {"equations": {"y": equation} | more.pop("equations", {})} | wiring | more


def areas(count, ties, load=0.1):
    """The areas of `lfc`, with an integral for each tie line, and a load in the first."""
    equations = {f"tie{i}{j}": f"0.545/s*(f{i} - f{j})" for i, j in ties}
    for k in range(1, count + 1):
        flows = [f"{'+' if k == i else '-'} tie{i}{j}" for i, j in ties if k in (i, j)]
        equations |= {
            f"export{k}": " ".join(flows),
            f"made{k}": f"(u{k} - f{k}/2.4)/((0.08s+1)(0.3s+1))",
            f"f{k}": f"120/(20s+1)*(made{k} - export{k}{' - demand' * (k == 1)})",
            f"ace{k}": f"0.425*f{k} + export{k}",
        }
    return {
        "equations": equations,
        "loads": {"demand": load},
        "loops": [loop(f"u{k}", f"ace{k}") for k in range(1, count + 1)],
        "scored": [*(f"f{k}" for k in range(1, count + 1)), *(f"tie{i}{j}" for i, j in ties)],
        "shared_gains": True,
    }


def _written(polynomial):
    return " + ".join(f"{float(one)!r}*s^{k}" for k, one in enumerate(polynomial[::-1]))


def _random_block(rng, is_main):
    lags = rng.uniform(0.3, 4.0, rng.integers(1, 3))
    bottom = np.poly(-1 / lags) * lags.prod()
    if rng.random() < 0.2:
        frequency = rng.uniform(0.5, 3)
        bottom = np.array([1 / frequency**2, 2 * rng.uniform(0.1, 0.7) / frequency, 1])
    top = np.array([rng.uniform(0.5, 2) if is_main else rng.uniform(-0.6, 0.6)])
    if len(bottom) == 3 and rng.random() < 0.3:
        top = top * [rng.uniform(-1, 1), 1]
    return top, bottom


class RandomDiagram:
    """Signals that feed one another through lags, under PIDs, of which two may be a cascade."""

    def __init__(self, rng, delayed, strength=1.0):
        self.count = count = int(rng.integers(1, 4))
        is_cascade = count > 1 and rng.random() < 0.4
        self.terms = []
        for k in range(1, count + 1):
            main = "y1" if is_cascade and k == 2 else f"u{k}"
            others = [f"{kind}{j}" for kind in "uy" for j in range(1, count + 1)]
            others = [one for one in others if one != main and not (is_cascade and one == "u2")]
            extra = rng.choice(others, min(len(others), rng.integers(0, 3)), replace=False)
            for source in [main, *map(str, extra), *["d"] * (k == 1)]:
                delay = round(rng.uniform(0.05, 1.5), 3) if delayed and rng.random() < 0.6 else 0.0
                self.terms.append((f"y{k}", source, *_random_block(rng, source == main), delay))
        self.setpoints = {
            k: "u2" if is_cascade and k == 1 else f"r{k}" for k in range(1, count + 1)
        }
        self.laws = {
            k: {
                "kp": strength * rng.uniform(0.1, 0.8),
                "ki": strength * rng.uniform(0.05, 0.25),
                "kd": strength * rng.uniform(0, 0.3),
                "tf": rng.uniform(0.05, 0.2),
                "beta": rng.uniform(0, 1),
                "gamma": rng.uniform(0, 1),
            }
            for k in self.setpoints
        }
        self.outside = [name for name in self.setpoints.values() if name[0] == "r"]

    @property
    def mapping(self):
        equations = {}
        for signal, source, top, bottom, delay in self.terms:
            term = f"({_written(top)})/({_written(bottom)})*exp(-{delay}s)*{source}"
            equations[signal] = f"{equations.get(signal, '')} + {term}"
        return {
            "equations": equations,
            "setpoints": dict.fromkeys(self.outside, 1),
            "loads": {"d": 1},
            "loops": [loop(f"u{k}", f"y{k}", name) for k, name in self.setpoints.items()],
        }

    @property
    def gains(self):
        return {f"{name}{k}": one for k, law in self.laws.items() for name, one in law.items()}

    def interconnected(self, opened=None):
        """From the set points and d to each y, with Padé's approximants for the dead times.

        Or, from the control of the loop `opened` round to what its controller makes.
        """
        parts = []
        for index, (_, source, top, bottom, delay) in enumerate(self.terms):
            block = control.ss(control.tf(top, bottom))
            for _ in range(4 * (delay > 0)):  # in four parts, which keeps it well conditioned
                block = block * control.ss(control.tf(*control.pade(delay / 4, 4)))
            parts.append(control.ss(block, inputs=source, outputs=f"term{index}"))
        for k, law in self.laws.items():
            own = [f"term{i}" for i, term in enumerate(self.terms) if term[0] == f"y{k}"]
            parts.append(control.summing_junction(own, f"y{k}"))
            feedback, forward, bottom = pid(**law)
            of_r, of_y = (control.ss(control.tf(one, bottom)) for one in (forward, -feedback))
            inputs, output = [self.setpoints[k], f"y{k}"], "made" if k == opened else f"u{k}"
            b, d = np.hstack([of_r.C.T, of_y.C.T]), np.hstack([of_r.D, of_y.D])
            parts.append(control.ss(of_r.A.T, b, of_r.B.T, d, inputs=inputs, outputs=output))
        inputs, outputs = [*self.outside, "d"], [f"y{k}" for k in self.laws]
        if opened:
            inputs, outputs = [f"u{opened}"], ["made"]
        return control.interconnect(parts, inplist=inputs, outlist=outputs, check_unused=False)

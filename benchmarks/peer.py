"""The same problems as a python-control user would write them. Run alone, it tunes the AVR."""

import control
import numpy as np
from scipy.optimize import differential_evolution


def avr(kp, ki, kd):
    forward = control.tf([kd, kp, ki], [1, 0]) * control.tf([10], [0.04, 0.54, 1.5, 1])
    return control.feedback(forward, control.tf([1], [0.01, 1]))


def hfe(kp, ki, beta):
    num, den = [-0.2405, 1.721], [1, 1.17, 0.2, 0]
    return control.tf(np.polymul(num, [kp * beta, ki]), np.polyadd(den, np.polymul(num, [kp, ki])))


def lfc(kp, ki, kd):
    """Rows over each area's f, power, valve and integral, then the tie line and the load."""
    *areas, (tie, load) = np.split(np.eye(10), [4, 8])
    dtie, rows = 0.545 * (areas[0][0] - areas[1][0]), []
    for (f, power, valve, integral), sign, demand in zip(areas, (1, -1), (0.1, 0), strict=True):
        df = (120 * (power - sign * tie - demand * load) - f) / 20
        ace = 0.425 * f + sign * tie
        u = -(kp * ace + ki * integral + kd * (0.425 * df + sign * dtie))
        rows += [df, (valve - power) / 0.3, (u - f / 2.4 - valve) / 0.08, ace]
    system = np.array([*rows, dtie])
    return control.ss(system[:, :9], system[:, 9:], np.eye(9)[[0, 4, 8]], 0)


def avr_itse(gains):
    t = np.linspace(0, 2, 1001)
    return np.trapezoid(t * (1 - control.step_response(avr(*gains), t).outputs) ** 2, t)


def tune_avr():
    return differential_evolution(avr_itse, [(0.2, 2)] * 3, rng=0)


if __name__ == "__main__":
    print(tune_avr().x)

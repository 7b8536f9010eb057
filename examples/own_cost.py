"""Tune a python-control plant on a cost of your own, and use the result in python-control."""

import control

import gainsmith


def error_and_effort(response: gainsmith.Response) -> float:
    extra_effort = response.control - response.control[-1]
    return response.integral(abs(response.error) + 0.2 * extra_effort**2)


plant = control.tf([1], [1, 3, 3, 1])
result = gainsmith.tune(plant, controller="pi", cost=error_and_effort, budget=1500)
print(result.gains, f"Ms {result.margins.ms:.2f}")
print("bandwidth", control.bandwidth(result.closed_loop), "rad/s")
result.plot("own-cost.png")

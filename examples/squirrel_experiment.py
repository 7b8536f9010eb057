"""The squirrel paper's experiment on the simulated bench: a tuned 2DOF-PI against Tyreus-Luyben.

The 2DOF-PI is tuned twice: on the paper's cost J, and on the IAE by which the runs are judged.
Either cost, left to itself, drops the integral action, so ki is given a floor. For a real bench,
replace BENCH with ["--rig", "my-rig.toml"].
"""

import subprocess
import sys

import gainsmith

BENCH = ["--fast"]
TEST = ["--setpoint", "0:27,30:32,60:29", "--duration", "90"]


def tuned_on(cost: str) -> gainsmith.Result:
    plant = gainsmith.plant("hfe", sample_time=0.05)
    return gainsmith.tune(
        plant, cost=cost, optimizer="squirrel", budget=800, bounds={"ki": (0.1, 5)}
    )


def command(*words: str) -> None:
    subprocess.run([sys.executable, "-m", "gainsmith", *words, "--force"], check=True)


contenders = {"2dof-pi-j": tuned_on("iae-rise-settle"), "2dof-pi-iae": tuned_on("iae")}
contenders["tyreus-luyben"] = contenders["2dof-pi-j"].rules["Tyreus–Luyben"]
for name, result in contenders.items():
    gains = ",".join(f"{gain}={value:.5g}" for gain, value in result.gains.items())
    print(f"\n{name}: {gains}, Ms {result.margins.ms:.2f}", flush=True)
    command("rig", "run", *BENCH, *TEST, "--gains", gains, "--out", name)
command("plot", *contenders, "--out", "squirrel-experiment.png")

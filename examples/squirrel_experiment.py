"""The squirrel paper's experiment on the simulated bench: a tuned 2DOF-PI against Tyreus-Luyben.

The paper's cost, left to itself, drops the integral action, so ki is given a floor. For a real
bench, replace BENCH with ["--rig", "my-rig.toml"].
"""

import subprocess
import sys

import gainsmith

BENCH = ["--fast", "--draught", "60:-4"]

plant = gainsmith.plant("hfe", sample_time=0.05)
tuned = gainsmith.tune(plant, optimizer="squirrel", budget=800, bounds={"ki": (0.1, 5)})
contenders = {"2dof-pi": tuned, "tyreus-luyben": tuned.rules["Tyreus–Luyben"]}


def command(*words: str) -> None:
    subprocess.run([sys.executable, "-m", "gainsmith", *words, "--force"], check=True)


for name, result in contenders.items():
    gains = ",".join(f"{gain}={value:.5g}" for gain, value in result.gains.items())
    print(name, gains, f"Ms {result.margins.ms:.2f}", flush=True)
    test = ["--gains", gains, "--setpoint", "0:35,30:40", "--duration", "90"]
    command("rig", "run", *BENCH, *test, "--out", name)
command("plot", *contenders, "--out", "squirrel-experiment.png")

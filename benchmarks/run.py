"""Print the tables of the docs: python benchmarks/run.py [PART ...]"""

import importlib
import os
import platform
import sys
from importlib.metadata import version

PARTS = (
    "speed",
    "own_plants",
    "identify",
    "laws",
    "diagrams",
    "scaling",
    "jitter",
    "loops",
    "optimum",
    "amigo",
    "autotune",
    "page",
)

if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in PARTS]:
        sys.exit(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "control")
    )
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"{packages}"
    )
    for name in sys.argv[1:] or PARTS:
        part = importlib.import_module(name)
        print("\n| " + " | ".join(part.HEADINGS) + " |\n" + "|---" * len(part.HEADINGS) + "|")
        for cells in part.rows():
            print("| " + " | ".join(cells) + " |", flush=True)

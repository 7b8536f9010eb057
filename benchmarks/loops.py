"""The default tuning against the classical rules, on Åström and Hägglund's families."""

import gainsmith
from gainsmith.tuning.studies.problems import LOOPS

HEADINGS = ("Plant", "Controller", "Ms", "Load IAE", "Best rule within the constraints", "Its IAE")


def rows():
    for expression in LOOPS.values():
        for controller in ("pi", "pid"):
            names = f"`{expression}`", controller.upper()
            try:
                result = gainsmith.tune(expression, controller=controller)
            except gainsmith.TuningError as error:
                yield *names, "–", "infeasible" if error.result.stable else "none stable", "–", "–"
                continue
            rivals = [(rule.load.iae, name) for name, rule in result.rules.items() if rule.feasible]
            best = (min(rivals)[1], f"{min(rivals)[0]:.4g}") if rivals else ("none", "–")
            yield *names, f"{result.margins.ms:.3f}", f"{result.load.iae:.4g}", *best

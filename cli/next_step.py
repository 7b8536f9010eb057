"""The command that most likely comes after a result, ready to paste."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

from gainsmith.cli.command_lines import FOR_A_PRODUCT, as_argument, command_line
from gainsmith.reports.gains import parallel_form
from gainsmith.reports.settings import as_typed, options_as_typed
from gainsmith.tuning.analysis.shape import shape
from gainsmith.tuning.results.period import harmless_period
from gainsmith.tuning.results.result import Result


def _line(purpose: str, *words: str) -> str:
    return f"Next, {purpose}: {command_line(*words)}"


def _saving(result: Result, typed: Sequence[str]) -> str:
    stem = "tuned" if result.optimizer else "evaluated"
    names = itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))
    folder = next(name for name in names if not os.path.lexists(name))
    end = typed.index("--") if "--" in typed else len(typed)
    return _line("to save it with figures", *typed[:end], "--out", folder, *typed[end:])


def _exporting(result: Result, folder: Path) -> str | None:
    if not (result.feasible and result.task.controller.is_pid) or result.target:
        return None
    purpose, words = "for C code", ["export", as_argument(folder), "--to", "c"]
    if (result.law.gains != result.law.gains[0]).any() and not result.plant.has_equations:
        purpose, words = "for area 1's C code", [*words, "--area", "1"]
    if result.plant.actuator.sample_time:
        return _line(purpose, *words)
    if period := harmless_period(result.plant, result.law):
        return _line(f"{purpose} that runs every {period:g} s", *words, "--dt", f"{period:g}")
    return None


def _plotting(folder: Path) -> str:
    figure = folder / "bode.png"
    words = ["plot", as_argument(folder), "--kind", "bode", "--out", as_argument(figure)]
    if figure.exists():
        words.append("--force")
    return _line("to see the margins", *words)


def _tuning(result: Result, typed: Sequence[str], plant_words: Sequence[str]) -> str | None:
    refuses_integral_action = not result.plant.diagram and shape(result.plant).integrators < 0
    if not (plant_words and result.task.controller.is_pid) or refuses_integral_action:
        return None
    plant, *options = plant_words
    if target := result.task.controller.target:
        options += ["--for", target.name]
        own = (result.task.controller.of_loop(k).target for k in range(result.plant.loops))
        if len({options_as_typed(one) for one in own if one}) > 1:
            return None
        if changed := options_as_typed(target):
            options += ["--target-option", changed]
        options += ["--current", as_typed(result, target)]
    else:
        if "preset" in result.plant.recipe:
            options.append("--robust")
        options += ["--current", parallel_form(result).replace(" ", "")]
    words = [*options, "--", plant] if "--" in typed else [plant, *options]
    return _line("to tune and compare", "tune", *words)


def next_step(
    result: Result, typed: Sequence[str], out: Path | None, plant_words: Sequence[str] = ()
) -> str:
    """`typed` is the command that made the result. `plant_words` name the plant of given gains."""
    if result.optimizer and not result.feasible:
        remedy = "let the search finish" if result.interrupted else "change what the error names"
        return f"Do not use these gains. Tune again, and {remedy}."
    if out is None:
        return _tuning(result, typed, plant_words) or _saving(result, typed)
    return _exporting(result, out) or _tuning(result, typed, plant_words) or _plotting(out)


def product_hint(result: Result) -> list[str]:
    """Whoever has logged a plant has a controller that is waiting for these gains."""
    is_for_a_device = result.plant.evidence and result.task.controller.is_pid
    is_wanted = result.optimizer and result.feasible and is_for_a_device and not result.target
    return [FOR_A_PRODUCT] if is_wanted else []

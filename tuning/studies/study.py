"""A finished study, and what the papers report of one."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from gainsmith.plants.model import Array
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.storage import plain
from gainsmith.tuning.studies import significance
from gainsmith.tuning.studies.contenders import Contender, best_result, contender, warnings_about
from gainsmith.tuning.studies.journal import FORMAT, REVISION
from gainsmith.tuning.studies.problems import ControllerEntry, Entry
from gainsmith.tuning.studies.runs import Run

_LEVEL = 0.05  # of significance
_BIAS_FACTOR = 100.0
_HELD_BACK_BEFORE_2 = ("niapy:", "differential-evolution")
_OF_A_LOOP = (
    "seed",
    "gains",
    "cost",
    "stable",
    "feasible",
    "step",
    "load",
    "margins",
    "approximation",
    "warnings",
)
Row = dict[str, Any]


def mean_and_spread(costs: Array) -> tuple[float, float]:
    if not np.isfinite(costs).all():
        return math.inf, math.nan
    size = np.abs(costs).max() or 1.0  # squares of 1e-200 vanish
    spread = size * (costs / size).std(ddof=1) if len(costs) > 1 else math.nan
    return float(costs.mean()), float(spread)


def _statistics(costs: Array) -> Row:
    mean, spread = mean_and_spread(costs)
    return {
        "runs": len(costs),
        "failed": int(np.isinf(costs).sum()),
        "best": float(costs.min()),
        "mean": mean,
        "median": float(np.median(costs)),
        "worst": float(costs.max()),
        "std": spread,
    }


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Each table is a list of dicts. A run that failed counts as an infinite cost."""

    entries: tuple[Entry, ...]
    optimizers: tuple[str, ...]
    runs: tuple[Run, ...]
    settings: Mapping[str, object] = field(default_factory=dict)
    tolerance: float = 1e-3
    _revision: int = REVISION

    @cached_property
    def runs_by_pair(self) -> dict[tuple[str, str], list[Run]]:
        groups = defaultdict(list)
        for run in self.runs:
            groups[run.problem, run.optimizer].append(run)
        return groups

    @cached_property
    def final_costs(self) -> dict[str, Array]:
        """For each problem, [optimizer, seed]."""
        return {
            entry.name: np.array(
                [
                    [run.ranked_cost for run in self.runs_by_pair[entry.name, name]]
                    for name in self.optimizers
                ]
            )
            for entry in self.entries
        }

    def target(self, entry: Entry) -> float:
        """The minimum, or else the best that any run found."""
        return float(self.final_costs[entry.name].min()) if entry.minimum is None else entry.minimum

    def _margin(self, entry: Entry) -> float:
        """The tolerance as a cost: how near the target is a success, and how near another a tie."""
        size = abs(self.target(entry))
        # A CEC function's minimum is an arbitrary offset, so it must not scale the tolerance.
        if entry.minimum == 0 or (entry.minimum is not None and entry.name.startswith("cec")):
            size = 1.0
        return self.tolerance * size if math.isfinite(size) else 0.0

    def _medians(self, entry: Entry) -> Array:
        return np.median(self.final_costs[entry.name], axis=1)

    @cached_property
    def summary(self) -> list[Row]:
        """A row for each problem and optimizer. `rank` goes by the median."""
        rows = []
        for entry in self.entries:
            target, margin = self.target(entry), self._margin(entry)
            ranks = significance.ranks_with_ties(self._medians(entry), margin)
            for name, costs, rank in zip(
                self.optimizers, self.final_costs[entry.name], ranks, strict=True
            ):
                runs = self.runs_by_pair[entry.name, name]
                firsts = [
                    next((at for at, cost in run.history if cost <= target + margin), None)
                    for run in runs
                ]
                reached = [at for at in firsts if at is not None]
                rows.append(
                    {
                        "problem": entry.name,
                        "optimizer": name,
                        "budget": entry.budget,
                        **_statistics(costs),
                        "target": target,
                        "success_rate": len(reached) / len(runs),
                        "evaluations_to_threshold": float(np.median(reached)) if reached else None,
                        "seconds": float(np.mean([run.seconds for run in runs])),
                        "rank": float(rank),
                    }
                )
        return rows

    @cached_property
    def overall(self) -> list[Row]:
        """A row for each optimizer, best first."""
        rows = []
        for name in self.optimizers:
            own = [row for row in self.summary if row["optimizer"] == name]
            rows.append(
                {
                    "optimizer": name,
                    "mean_rank": float(np.mean([row["rank"] for row in own])),
                    "success_rate": float(np.mean([row["success_rate"] for row in own])),
                    "mean_absolute_error": float(
                        np.mean([abs(row["mean"] - row["target"]) for row in own])
                    ),
                    "seconds": float(np.mean([row["seconds"] for row in own])),
                }
            )
        return sorted(rows, key=lambda row: row["mean_rank"])

    def _pair_on(self, entry: Entry, pair: list[int]) -> Array:
        """Two optimizers' costs, made equal where they tie."""
        costs, margin = self.final_costs[entry.name][pair], self._margin(entry)
        if significance.samples_tie(costs[0], costs[1], margin):
            return np.zeros_like(costs)
        return significance.merged_ties(costs, margin)

    def _pair_over_all(self, ranks: Array, pair: list[int]) -> Array:
        """Two optimizers' ranks on each problem, made equal where their medians tie."""
        first, second = ranks.T[pair]
        medians = np.array([self._medians(entry)[pair] for entry in self.entries])
        margins = np.array([self._margin(entry) for entry in self.entries])
        tied = significance.agree(medians[:, 0], medians[:, 1], margins)
        return np.array([first, np.where(tied, first, second)])

    def _pairs(self, problem: str | None, samples_of: Callable[[list[int]], Array]) -> list[Row]:
        """Holm's correction runs over the pairs of one problem."""
        pairs = [*map(list, itertools.combinations(range(len(self.optimizers)), 2))]
        samples = [*map(samples_of, pairs)]
        test = significance.rank_sum if problem else significance.signed_rank
        raw = [test(*both) for both in samples]
        rows = []
        for pair, both, p, corrected in zip(
            pairs, samples, raw, significance.holm(raw), strict=True
        ):
            names = [self.optimizers[k] for k in pair]
            mean_ranks = significance.ranks(both.ravel()).reshape(2, -1).mean(1)
            rows.append(
                {
                    "problem": problem,
                    "first": names[0],
                    "second": names[1],
                    "wilcoxon_p": p,
                    "holm_p": corrected,
                    "t_test_p": significance.t_test(*both) if problem else None,
                    "better": names[mean_ranks.argmin()] if corrected < _LEVEL else None,
                    "tie": bool((both[0] == both[1]).all()),
                }
            )
        return rows

    @cached_property
    def tests(self) -> dict[str, list[Row]]:
        """`pairs` and `groups`. A row whose problem is None is over all problems, by rank."""
        pairs, groups = [], list[Row]()
        for entry in self.entries:
            own = self._pairs(entry.name, partial(self._pair_on, entry))
            pairs += own
            costs = significance.merged_ties(self.final_costs[entry.name], self._margin(entry))
            if all(row["tie"] for row in own):
                costs = np.zeros_like(costs)
            groups.append(
                {
                    "problem": entry.name,
                    "anova_p": significance.anova([*costs]),
                    "friedman_p": significance.friedman(costs.T),
                }
            )
        if len(self.entries) > 1:
            ranks = np.array([row["rank"] for row in self.summary]).reshape(len(self.entries), -1)
            pairs += self._pairs(None, partial(self._pair_over_all, ranks))
            groups.append(
                {"problem": None, "anova_p": None, "friedman_p": significance.friedman(ranks)}
            )
        return {"pairs": pairs, "groups": groups}

    @cached_property
    def centre_bias(self) -> list[Row]:
        """Flags an optimizer whose median error grows a hundredfold when the optimum moves."""
        rows = []
        for entry in (one for one in self.entries if one.shifted_from):
            for k, name in enumerate(self.optimizers):
                costs = [self.final_costs[str(one)][k] for one in (entry.shifted_from, entry.name)]
                errors = np.array(costs) - (entry.minimum or 0.0)
                # Away from 0, rounding alone leaves an error; below this floor all is equal.
                centred, shifted = significance.merged_ties(np.maximum(errors, 1e-12))
                p = significance.rank_sum(centred, shifted)
                worse = bool(np.median(shifted) > _BIAS_FACTOR * np.median(centred))
                rows.append(
                    {
                        "problem": entry.shifted_from,
                        "optimizer": name,
                        "centred_error": float(np.median(errors[0])),
                        "shifted_error": float(np.median(errors[1])),
                        "p": p,
                        "flagged": worse and p < _LEVEL,
                    }
                )
        return rows

    @cached_property
    def contenders(self) -> list[Contender]:
        return [
            contender(entry, [self.runs_by_pair[entry.name, name] for name in self.optimizers])
            for entry in self.entries
            if isinstance(entry, ControllerEntry)
        ]

    @cached_property
    def results(self) -> dict[str, dict[str, Result]]:
        """By plant and controller, the best loop of each controller that has one."""
        found: dict[str, dict[str, Result]] = {}
        for one in self.contenders:
            on_its_plant = found.setdefault(one.entry.plant_name, {})
            if one.result:
                on_its_plant[one.entry.controller] = one.result
        return found

    @cached_property
    def controllers(self) -> list[Row]:
        """A row for each plant and controller; empty unless the study was given controllers.

        It has the best loop, and the spread over the seeds of the optimizer that found it.
        """
        return [
            {
                "plant": one.entry.plant_name,
                "controller": one.entry.controller,
                "problem": one.entry.name,
                "cost_name": one.entry.task["cost"],
                "horizon": one.entry.task["horizon"],
                "optimizer": one.runs[0].optimizer,
                "budget": one.entry.budget,
                **_statistics(np.array([run.ranked_cost for run in one.runs])),
                **{name: plain(getattr(one.result, name, None)) for name in _OF_A_LOOP},
            }
            for one in self.contenders
        ]

    @cached_property
    def best_loops(self) -> dict[str, dict[str, Result]]:
        """By problem and optimizer, the best loop of each optimizer that found one."""
        found: dict[str, dict[str, Result]] = {}
        for entry in (one for one in self.entries if one.task):
            for name in self.optimizers:
                if result := best_result(entry, self.runs_by_pair[entry.name, name]):
                    found.setdefault(entry.name, {})[name] = result
        return found

    def _about_the_winners(self) -> Iterator[str]:
        """The lowest cost says nothing of robustness."""
        for problem, results in self.best_loops.items():
            name = min(results, key=lambda name: results[name].cost)
            for warning in results[name].warnings:
                yield f"The best loop on {problem}, by {name}: {warning}"

    @property
    def warnings(self) -> list[str]:
        found = [
            warning
            for plant, results in self.results.items()
            for warning in warnings_about(plant, results)
        ]
        for name in self.optimizers:
            if flagged := [
                row["problem"]
                for row in self.centre_bias
                if row["flagged"] and row["optimizer"] == name
            ]:
                found.append(
                    f"{name} owes its results on {', '.join(flagged)} to where the optimum lies."
                )
        if errors := [run for run in self.runs if run.error]:
            first = errors[0]
            found.append(
                f"{len(errors)} runs failed; the first was {first.optimizer} on {first.problem}: "
                f"{first.error}"
            )
        if empty := [run for run in self.runs if run.cost is None and not run.error]:
            found.append(
                f"{len(empty)} runs found no stable point within the constraints, and count as "
                f"failed; the first was {empty[0].optimizer} on {empty[0].problem}."
            )
        rivals = [name for name in self.optimizers if name.startswith(_HELD_BACK_BEFORE_2)]
        if rivals and self._revision < 2:
            found.append(
                f"An earlier gainsmith began this study, and held back {', '.join(rivals)}. "
                "The runs stored then are unfair; start afresh with --force."
            )
        if len(self.optimizers) > 1 and self.summary[0]["runs"] < 5:
            found.append("With fewer than 5 runs, the tests can show next to nothing.")
        if not self.controllers:
            found += self._about_the_winners()
        return found

    def to_dict(self) -> dict[str, Any]:
        names = (
            "tolerance",
            "summary",
            "overall",
            "tests",
            "centre_bias",
            "controllers",
            "warnings",
        )
        runs = [
            {key: value for key, value in vars(run).items() if key != "history"}
            for run in self.runs
        ]
        document = {"format": FORMAT, "kind": "study", "settings": self.settings}
        return plain(document | {name: getattr(self, name) for name in names} | {"runs": runs})

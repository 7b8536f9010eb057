"""From checked equations to state space, with each dead time and each limiter cut open."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from gainsmith.plants.diagrams.equations import Equations
from gainsmith.plants.diagrams.hidden_modes import without_hidden_modes
from gainsmith.plants.diagrams.terms import Source, Sum
from gainsmith.plants.model import Array
from gainsmith.plants.transfer import Exact, canonical_form, divide, without_common_factor

MAX_ORDER = 100
_MAX_DEAD_TIMES = 40
_ILL_CONDITIONED = 1e12


@dataclass(frozen=True, eq=False)
class Realisation:
    """Rows over [x, controls, delayed signals, excesses, steps]: dx/dt, and each signal by name."""

    dynamics: Array
    signals: dict[str, Array]
    delayed: list[Source]
    hidden_poles: list[complex]


@dataclass
class _Block:
    """Terms of one equation that share their states, since they share a denominator."""

    signal: str
    bottom: Exact
    tops: dict[Source, Exact] = field(default_factory=dict)

    @property
    def order(self) -> int:
        return len(self.bottom) - 1


def _blocks(signal: str, value: Sum) -> list[_Block]:
    ratios = {
        source: without_common_factor(ratio.top, ratio.bottom, "s")[:2]
        for source, ratio in value.terms.items()
    }
    blocks: list[_Block] = []
    for source, (top, bottom) in sorted(ratios.items(), key=lambda item: -len(item[1][1])):
        for block in blocks:
            missing, rest = divide(block.bottom, bottom)
            if not rest.any():
                break
        else:
            block, missing = _Block(signal, bottom), np.array([Fraction(1)])
            blocks.append(block)
        block.tops[source] = np.convolve(top, missing)
    return blocks


def _all_blocks(equations: Equations) -> list[_Block]:
    blocks = []
    for signal, value in equations.sums.items():
        blocks += _blocks(signal, value)
        if sum(block.order for block in blocks) > MAX_ORDER:
            raise ValueError(
                f"with {equations.places[signal]}, the diagram's order is past the limit of "
                f"{MAX_ORDER}; reduce the model first"
            )
    return blocks


def _reach(direct: Array) -> Array:
    """1 where a signal reaches another through one link or more."""
    reach = (direct != 0).astype(float)
    for _ in range(len(direct).bit_length()):
        reach = np.minimum(reach + reach @ reach, 1.0)
    return reach


def _refuse_algebraic_loops(equations: Equations, direct: Array, reach: Array) -> None:
    from scipy.linalg import matrix_balance

    names = [*equations.sums]
    for cycle in np.unique((reach * reach.T)[reach.diagonal() > 0], axis=0):
        members = np.flatnonzero(cycle)
        gains, _ = matrix_balance(direct[np.ix_(members, members)], permute=False)
        is_limited = any(names[k] in equations.limited for k in members)
        least = np.linalg.svd(np.eye(len(members)) - gains, compute_uv=False)[-1]
        if is_limited or least * _ILL_CONDITIONED < 1:
            places = " and ".join(dict.fromkeys(equations.places[names[k]] for k in members))
            fault = "runs through a clip or a dead band" if is_limited else "has no solution"
            raise ValueError(
                f"in {places}: an algebraic loop {fault}; put the real system's lag or dead time "
                "into it"
            )


def _in_floats(block: _Block, top: Exact, place: str) -> tuple[Array, Array, Array, float]:
    """Observer form, whose a and c do not depend on the numerator."""
    try:
        form = canonical_form(top.astype(float), block.bottom.astype(float))
    except (ValueError, OverflowError):
        raise ValueError(f"in {place}: a coefficient is past 1e±150; choose other units") from None
    return form.a.T, form.c[0], form.b[:, 0], form.d.item()


def _delayed_sources(equations: Equations) -> list[Source]:
    sources = {source: 0 for one in equations.sums.values() for source in one.terms if source.delay}
    if len(sources) > _MAX_DEAD_TIMES:
        raise ValueError(
            f"the diagram has {len(sources)} dead times, past the limit of {_MAX_DEAD_TIMES}; "
            "to delay a sum, give the sum a name first"
        )
    return [*sources]


def realise(equations: Equations, controls: Sequence[str], steps: Sequence[str]) -> Realisation:
    delayed, blocks = _delayed_sources(equations), _all_blocks(equations)
    order, count = sum(block.order for block in blocks), len(equations.sums)
    inputs = [*map(Source, controls), *delayed, *map(Source, (*equations.excesses, *steps))]
    columns = {source: k for k, source in enumerate([*inputs, *map(Source, equations.sums)], order)}
    width = order + len(inputs)

    # At first, the rows run over the equations' own signals too.
    dynamics, signals = np.zeros((order, width + count)), np.zeros((count, width + count))
    first = 0
    for block in blocks:
        own, row = slice(first, first + block.order), columns[Source(block.signal)] - width
        for source, top in block.tops.items():
            a, b, c, d = _in_floats(block, top, equations.places[block.signal])
            dynamics[own, own], dynamics[own, columns[source]] = a, b
            signals[row, own], signals[row, columns[source]] = c, d
        first = own.stop

    direct = signals[:, width:]
    reach = _reach(direct)
    _refuse_algebraic_loops(equations, direct, reach)
    solution = np.linalg.inv(np.eye(count) - direct) * (reach + np.eye(count) > 0)
    signals = solution @ signals[:, :width]
    dynamics = dynamics[:, :width] + dynamics[:, width:] @ signals

    a, b, c, hidden = without_hidden_modes(
        dynamics[:, :order], dynamics[:, order:], signals[:, :order]
    )
    rows = dict(zip(equations.sums, np.hstack([c, signals[:, order:]]), strict=True))
    of_inputs = np.eye(len(inputs), len(a) + len(inputs), len(a))
    rows |= {one.signal: row for one, row in zip(inputs, of_inputs, strict=True) if not one.delay}
    return Realisation(np.hstack([a, b]), rows, delayed, hidden)

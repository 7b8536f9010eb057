"""A controller with values for its gains, as a linear system."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from gainsmith.controllers import pid
from gainsmith.controllers.catalogue import CONTROLLERS
from gainsmith.controllers.controller import Controller, Role
from gainsmith.controllers.expansion import DENOMINATOR, FEEDBACK, Expansion, Terms
from gainsmith.controllers.sampled_polynomials import sampled_polynomials
from gainsmith.controllers.several import LoopControllers
from gainsmith.controllers.syntax import value_of
from gainsmith.plants.model import Array
from gainsmith.tuning.kernels.compile import specialised
from gainsmith.tuning.kernels.laws import ROWS, multiply_out, with_fractional_powers

Flags = NDArray[np.bool_]
Complex = NDArray[np.complex128]
MAX_EXPONENT = 5


@dataclass(eq=False, slots=True)  # never changed; freezing it would slow each evaluation
class Law:
    """denominator(s)·u = setpoint(s)·r − feedback(s)·y, for each loop.

    `gains` is [loop, gain], and `polynomials` is [loop, row, power] from the lowest power up. A
    batch has one more axis in front of both, for its candidates, and is indexed like an array.
    """

    controller: Controller
    gains: Array
    polynomials: Array

    def __len__(self) -> int:
        return len(self.gains)

    def __getitem__(self, which: int | slice | np.ndarray | None) -> "Law":
        return Law(self.controller, self.gains[which], self.polynomials[which])

    @property
    def as_batch(self) -> "Law":
        return self[None]

    @property
    def named(self) -> dict[str, Array]:
        """Each gain over the loops, and over the candidates."""
        return {name: self.gains[..., k] for k, name in enumerate(self.controller.names)}

    def of_loop(self, loop: int) -> "Law":
        """As the law of a single loop."""
        gains, own = self.gains[..., loop : loop + 1, :], self.controller
        if isinstance(own, LoopControllers):
            gains = np.ascontiguousarray(gains[..., own.columns(loop)])
        polynomials = np.ascontiguousarray(self.polynomials[..., loop : loop + 1, :, :])
        return Law(own.of_loop(loop), gains, polynomials)

    def gain_with(self, role: Role) -> Array:
        """The first gain that has this role, or zeros."""
        name = self.controller.with_role(role)
        return self.named[name] if name else np.zeros(self.gains.shape[:-1])

    @property
    def integrates(self) -> Flags:
        """Whether it has a pole at s = 0, and so removes any offset."""
        return self.polynomials[..., DENOMINATOR, 0] == 0

    def _degree(self, row: int) -> NDArray[np.intp]:
        powers = np.arange(self.polynomials.shape[-1])
        return np.where(self.polynomials[..., row, :] != 0, powers, -1).max(-1)

    @property
    def is_defined(self) -> Flags:
        return (self._degree(DENOMINATOR) >= 0) & np.isfinite(self.polynomials).all((-2, -1))

    @property
    def excess(self) -> NDArray[np.intp]:
        """How many more zeros than poles it has: 1 for an ideal derivative."""
        return self._degree(FEEDBACK) - self._degree(DENOMINATOR)

    def response(self, frequencies: Array) -> Complex:
        """The feedback part at s = jω, with the frequencies as the last axis."""
        return ratio_on_axis(self.polynomials, frequencies)

    def sampled(self, period: float) -> Array:
        """The polynomials of the sampled law, in Tustin's variable w = (2/T)(z − 1)/(z + 1).

        Any law but the PID takes w for s. Each zero in excess then needs a pole, and gets the one
        that makes it a backward difference.
        """
        if isinstance(self.controller, LoopControllers):
            loops = range(len(self.controller.each))
            return _side_by_side([self.of_loop(loop).sampled(period) for loop in loops])
        if target := self.controller.target:
            return sampled_polynomials(self.gains, period, target.scheme(-math.inf, math.inf))
        if self.controller.is_pid:
            return law_of(self.controller, pid.as_sampled(self.gains, period)).polynomials
        polynomials, excess = self.polynomials.copy(), self.excess
        for count in range(excess.max(initial=0)):
            denominators = polynomials[excess > count, DENOMINATOR]
            denominators[:, 1:] += period / 2 * denominators[:, :-1]
            polynomials[excess > count, DENOMINATOR] = denominators
        return polynomials


def _side_by_side(polynomials: Sequence[Array]) -> Array:
    """Those of several loops, padded to one length."""
    loops, length = len(polynomials), max(one.shape[-1] for one in polynomials)
    out = np.zeros((*polynomials[0].shape[:-3], loops, ROWS, length))
    for loop, one in enumerate(polynomials):
        out[..., loop : loop + 1, :, : one.shape[-1]] = one
    return out


def ratio_on_axis(rows: Array, frequencies: Array) -> Complex:
    """Row 1 over row 0 at jω. Above 1, both are divided by ω's top power, against overflow."""
    powers = np.arange(rows.shape[-1])[:, None]
    top = powers[rows.reshape(-1, len(powers)).any(0)].max(initial=0)
    with np.errstate(all="ignore"):
        sizes = frequencies ** (np.minimum(powers, top) - top * (frequencies > 1))
        values = rows[..., :2, :] @ (sizes * np.array([1, 1j, -1, -1j])[powers % 4])
        return values[..., 1, :] / values[..., 0, :]


@cache
def _multiplier() -> Callable[[Array, Array, Terms], None]:
    terms = CONTROLLERS["p"].expansion().terms
    return specialised(multiply_out, np.empty((0, 1, 1)), np.empty((0, 1, 1, 1)), terms)


def _batch_of(controller: Controller, expansion: Expansion, gains: Array) -> Law:
    """For contiguous gains [candidate, loop, gain]. Those that `expansion` leaves out are zero."""
    if controller.filter_ratio:
        gains = pid.with_filter_of(gains, controller.filter_ratio)
    polynomials = np.zeros(gains.shape[:2] + expansion.shape)
    _multiplier()(gains, polynomials, expansion.terms)
    if expansion.exponents:
        polynomials = _approximated(controller, expansion, gains, polynomials)
    return Law(controller, gains, polynomials)


def _approximated(
    controller: Controller, expansion: Expansion, gains: Array, grouped: Array
) -> Array:
    """The sum of the groups of terms, each with its fractional powers."""
    flat = gains.reshape(-1, gains.shape[-1])
    named = dict(zip(controller.names, flat.T, strict=True))
    exponents = np.empty((len(flat), len(expansion.exponents)))
    for column, formula in enumerate(expansion.exponents):
        exponents[:, column] = value_of(formula, named)
    undefined = ~(np.abs(exponents) <= MAX_EXPONENT).all(1)
    exponents[undefined] = 0.0
    degrees = np.abs(exponents).max(0, initial=0.0).astype(int) + 2 * controller.oustaloup.order + 1
    length = grouped.shape[-1] + (expansion.parts.sum(2) @ degrees).max()
    out = np.zeros((len(flat), ROWS, length))
    groups = grouped.reshape(len(flat), *grouped.shape[2:])
    with_fractional_powers(groups, out, exponents, expansion.parts, controller.oustaloup)
    out[undefined] = 0.0
    return out.reshape(*gains.shape[:2], ROWS, length)


def law_maker(controller: Controller, is_zero: Flags) -> Callable[[Array], Law]:
    """For batches in which the flagged gains, [loop, gain], are 0. Those leave no pole."""
    if not isinstance(controller, LoopControllers):
        zeros = np.compress(is_zero.all(0), controller.names).tolist()
        return partial(_batch_of, controller, controller.expansion(zeros))
    if len({*controller.each}) == 1:
        of_all = law_maker(controller.each[0], is_zero)
        return lambda gains: replace(of_all(gains), controller=controller)
    columns = [controller.columns(loop) for loop in range(len(controller.each))]
    makers = [
        law_maker(one, is_zero[k, None][:, columns[k]]) for k, one in enumerate(controller.each)
    ]

    def make(gains: Array) -> Law:
        gains, polynomials = gains.copy(), []
        for loop, (maker, own) in enumerate(zip(makers, columns, strict=True)):
            batch = maker(np.ascontiguousarray(gains[:, loop, None][..., own]))
            gains[:, loop, own] = batch.gains[:, 0]
            polynomials.append(batch.polynomials)
        return Law(controller, gains, _side_by_side(polynomials))

    return make


def law_of(controller: Controller, gains: Array) -> Law:
    """For one candidate's gains, or a batch's. A gain that is zero throughout leaves no pole."""
    if gains.ndim == 2:
        return law_of(controller, gains[None])[0]
    return law_maker(controller, np.asarray(~gains.any(0)))(np.ascontiguousarray(gains, float))


def named_law(controller: Controller, named: Mapping[str, float], loops: int = 1) -> Law:
    """The same gains give the same object, so that what is known of a law can be cached by it."""
    return _named_law(controller, tuple(sorted(named.items())), loops)


@lru_cache(maxsize=64)
def _named_law(controller: Controller, named: tuple[tuple[str, float], ...], loops: int) -> Law:
    gains = controller.values(dict(named), loops)
    try:
        law = law_of(controller, gains)
    except ValueError:  # a search can end where a gain of zero divides
        law = law_maker(controller, np.zeros(gains.shape, bool))(gains[None])[0]
    return law


def proportional(gain: float, loops: int = 1) -> Law:
    """A plain gain in each loop. With 0, the plant is on its own."""
    controller = CONTROLLERS["p"]
    return named_law(controller, dict.fromkeys(controller.tuned, gain), loops)


def noise_gains(batch: Law, frequency: float, sign: float) -> Array:
    """The gain from the measurement to the control at high frequency, in the worst loop.

    A law that rolls off has it at a peak, or on a plateau before the roll-off. A plateau shows in
    the real part, to which an integral adds nothing. It counts from the plant's `frequency` up,
    with the `sign` of the gains that the plant needs.
    """
    if target := batch.controller.target:  # its derivative may have no filter but its period
        return pid.noise_gain(pid.as_sampled(batch.gains, target.differencing_time)).max(-1)
    if batch.controller.is_pid:
        return pid.noise_gain(batch.gains).max(-1)
    relative = np.append(np.logspace(-3, 8, 221), 1e14)
    response = batch.response(frequency * relative)
    sizes = np.abs(response)
    has_risen = np.logical_or.accumulate(np.diff(sizes) > 0, axis=-1)
    peak = np.where(has_risen, sizes[..., 1:], sizes[..., -1:]).max(-1)
    plateau = (sign * response.real[..., relative >= 1]).max(-1)
    return np.where(batch.excess > 0, math.inf, np.maximum(peak, plateau)).max(-1)

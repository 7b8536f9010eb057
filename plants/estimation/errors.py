"""Standard errors of a fitted model, also where its errors follow one another."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from gainsmith.plants.estimation.fit import Fit
from gainsmith.plants.estimation.fitting import Fitter
from gainsmith.plants.estimation.forms import second_order_lags
from gainsmith.plants.estimation.regression import inverse_gram
from gainsmith.plants.model import Array


@dataclass(frozen=True)
class StandardErrors:
    """`damping` is None unless the model rings."""

    gain: float
    time_constants: tuple[float, ...]
    damping: float | None
    delay: float


def _covariance(jacobian: Array, error: Array) -> Array:
    """The sandwich (J Jᵀ)⁻¹ J Σ Jᵀ (J Jᵀ)⁻¹, with Σ from the error's power in each octave.

    A slow misfit under fast noise barely shows from one row to the next, yet it is what moves
    the gain.
    """
    count, samples = jacobian.shape
    slopes, spectrum = dct(jacobian, norm="ortho"), dct(error, norm="ortho")
    influence = inverse_gram(jacobian) @ slopes
    # The fit has absorbed the rest of each frequency's error.
    freedom = 1 - np.einsum("ij,ij->j", influence, slopes)
    white = float(error @ error) / max(samples - count, 1)
    power = np.full(samples, white)
    edges = [0, count + 2]
    while edges[-1] < samples:
        edges.append(2 * edges[-1])
    for band in itertools.starmap(slice, itertools.pairwise(edges)):
        degrees = max(float(freedom[band].sum()), 1.0)
        level = float(spectrum[band] @ spectrum[band]) / degrees
        if level > white * (1 + 2 * math.sqrt(2 / degrees)):
            # Widened about as Student's t is, since few frequencies give the level.
            power[band] = level * (1 + 1.5 / degrees) ** 2
    return (influence * power) @ influence.T


def _lag_errors(shape: tuple[float, ...], covariance: Array) -> tuple[float, ...]:
    """From the covariance of the logarithms of τ and ζ."""
    if len(shape) < 2 or shape[1] < 1:
        return tuple(shape[0] * math.sqrt(covariance[0, 0]) for _ in shape)
    # The two lags have no slope at ζ = 1, so there the secant over two errors stands in.
    tau, damping = shape
    damping_share = min(2 * math.sqrt(covariance[1, 1]), 1.0) + 1e-9
    farther = second_order_lags(tau, damping * math.exp(damping_share))[0]
    slow, fast = second_order_lags(tau, damping)
    parting = math.log(farther / slow) / damping_share
    slopes = np.array([[slow, slow * parting], [fast, -fast * parting]])
    return tuple(np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T))).tolist())


def standard_errors(fitter: Fitter, fit: Fit) -> StandardErrors:
    whitened, plant = fit.reading.whitened, fit.plant
    covariance = _covariance(whitened(fitter.jacobian(fit)), whitened(fit.error))
    errors, size = np.sqrt(covariance.diagonal()).tolist(), len(plant.shape)
    lags = _lag_errors(plant.shape, covariance[1 : 1 + size, 1 : 1 + size])
    # A lag far shorter than a row has no slope, and trades against the delay. Yet the log does
    # bound their sum.
    unresolved = bool(lags) and plant.time_constants[-1] < fitter.interval
    slack = min(fitter.span, max(sum(plant.time_constants) + plant.delay, fitter.interval))
    if unresolved:
        lags = (*lags[:-1], min(lags[-1], slack))
    delay = min(errors[1 + size], slack if unresolved else fitter.span)
    if lags and plant.time_constants[0] < fitter.interval / 2:
        # The whole response falls between two rows.
        delay = max(delay, fitter.interval / 2)
    return StandardErrors(
        gain=errors[0],
        time_constants=lags,
        damping=plant.shape[1] * errors[2] if plant.rings else None,
        delay=delay,
    )

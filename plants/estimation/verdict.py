"""The fit that is taken for a log, with the others that the log allows."""

from dataclasses import dataclass, replace

from gainsmith.plants.estimation.comparison import disagree
from gainsmith.plants.estimation.fit import Fit, Reading, simplest_adequate
from gainsmith.plants.estimation.fitting import Fitter


@dataclass(frozen=True)
class Verdict:
    """A `rival` fits about as well as `fit`, and disagrees with it.

    `alternatives` are other fits that the log allows, which the standard errors must reach.
    Where `fit` has loads, `unloaded` is the best fit that has none.
    """

    fit: Fit
    rival: Fit | None = None
    alternatives: tuple[Fit, ...] = ()
    unloaded: Fit | None = None


def verdict_among(fits: list[Fit]) -> Verdict:
    fit = simplest_adequate(fits)
    closer = tuple(one for one in fits if one.residual < fit.residual)
    return Verdict(fit, alternatives=closer)


def verdict_on(fitter: Fitter, reading: Reading) -> Verdict:
    return verdict_among(fitter.fits(reading))


def with_rival(fitter: Fitter, verdict: Verdict, candidates: list[Fit]) -> Verdict:
    """One of the other sign matters most, and then the one that fits best."""
    fit = verdict.fit
    rivals = [one for one in candidates if disagree(one, fit, fitter.span)]
    rivals += [verdict.rival] if verdict.rival else []
    rivals.sort(key=lambda one: (one.gain * fit.gain > 0, -one.percent))
    return replace(verdict, rival=rivals[0] if rivals else None)


def with_alternative(verdict: Verdict, alternative: Fit) -> Verdict:
    return replace(verdict, alternatives=(*verdict.alternatives, alternative))

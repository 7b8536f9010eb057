"""The controllers that have names, and any other from its formula."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from gainsmith.controllers import pid
from gainsmith.controllers.controller import Controller, Gain, Role
from gainsmith.controllers.floats import finite_gain
from gainsmith.controllers.syntax import names_in, parse
from gainsmith.controllers.targets.target import Target

_MAX_GAINS = 20

KP = Gain("kp", Role.PROPORTIONAL)
KI = Gain("ki", Role.INTEGRAL, power="-1")
KD = Gain("kd", Role.DERIVATIVE, power="1")
_TF = Gain("tf", Role.FILTER)
_BETA = Gain("beta", Role.SETPOINT_WEIGHT, default=1.0, bounds=(0.0, 2.0))
GAMMA = Gain("gamma", Role.SETPOINT_WEIGHT, default=1.0, bounds=(0.0, 1.0))


def _of_pid(name: str, tuned: str, optional: str = "", gamma: float = 1.0) -> Controller:
    gains = (KP, KI, KD, _TF, _BETA, replace(GAMMA, default=gamma))
    return Controller(
        name, pid.FEEDBACK, gains, tuple(tuned.split()), tuple(optional.split()), pid.SETPOINT
    )


def _named(name: str, formula: str, *gains: Gain) -> Controller:
    """All of its gains are tuned but the filter, which is there only where it is needed."""
    tuned = tuple(gain.name for gain in gains if gain != _TF)
    return Controller(name, formula, gains, tuned, optional=(_TF.name,) if _TF in gains else ())


CONTROLLERS = {
    controller.name: controller
    for controller in (
        _of_pid("p", "kp"),
        _of_pid("i", "ki"),
        _of_pid("pi", "kp ki"),
        _of_pid("pd", "kp kd", "tf"),
        _of_pid("pid", "kp ki kd", "tf"),
        _of_pid("2dof-pi", "kp ki beta"),
        _of_pid("2dof-pid", "kp ki kd beta", "tf gamma", gamma=0.0),
        _named(
            "pidd2",
            "kp + ki/s + kd*s/(tf*s + 1) + kdd*s^2/(tf*s + 1)^2",
            KP,
            KI,
            KD,
            Gain("kdd", Role.DERIVATIVE, power="2"),
            _TF,
        ),
        _named(
            "fopid",
            "kp + ki/s^lambda + kd*s^mu/(tf*s + 1)",
            KP,
            replace(KI, power="-lambda"),
            replace(KD, power="mu"),
            Gain("lambda", Role.EXPONENT, default=1.0, bounds=(0.0, 2.0)),
            Gain("mu", Role.EXPONENT, default=1.0, bounds=(0.0, 2.0)),
            _TF,
        ),
        _named(
            "tid",
            "kt/s^(1/n) + ki/s + kd*s/(tf*s + 1)",
            Gain("kt", Role.PROPORTIONAL, power="-1/n"),
            Gain("n", Role.EXPONENT, default=3.0, bounds=(1.0, 10.0)),
            KI,
            KD,
            _TF,
        ),
        _named(
            "lead-lag",
            "k*(t_lead*s + 1)/(t_lag*s + 1)",
            Gain("k", Role.PROPORTIONAL),
            Gain("t_lead", Role.TIME_CONSTANT),
            Gain("t_lag", Role.TIME_CONSTANT),
        ),
    )
}
PID_FAMILY = ", ".join(name for name, one in CONTROLLERS.items() if one.is_pid)


def controller_from(text: object) -> Controller:
    """From its name, or from a formula in s whose other names are the gains."""
    if isinstance(text, str) and text.strip().lower() in CONTROLLERS:
        return CONTROLLERS[text.strip().lower()]
    if not isinstance(text, str) or re.fullmatch(r"[\w\s,-]*", text):
        raise ValueError(
            f"unknown controller {text!r}; choose from {', '.join(CONTROLLERS)}, "
            'or type a formula in s such as "k*(s+z)/(s+p)"'
        )
    formula = " ".join(text.split())
    symbols = names_in(parse(formula))
    if "z" in symbols and "s" not in symbols:
        raise ValueError(
            "type the controller in s, not in z; a plant's sample time then samples it"
        )
    names = tuple(name for name in symbols if name != "s")
    if len(names) > _MAX_GAINS:
        raise ValueError(f"a controller can have {_MAX_GAINS} gains at most; write a simpler one")
    typed = Controller(formula, formula, tuple(Gain(name, Role.UNKNOWN) for name in names), names)
    typed.expansion()  # refuses what is no linear controller
    return typed


def carried_out_by(target: Target, wanted: Controller | None = None) -> Controller:
    """The PID, or the `wanted` part of it, with only the freedom that the target gives."""
    wanted = wanted or CONTROLLERS["2dof-pid" if target.is_adjustable else "pid"]
    parts = [
        name
        for name, one in CONTROLLERS.items()
        if one.is_pid
        and (target.is_adjustable or not one.setpoint_weight)
        and (KP.name in one.tuned or not target.needs_kp)
    ]
    if wanted.name not in parts:
        raise ValueError(
            f"{target.name} cannot hold the controller {wanted.name}; leave --controller out, or "
            f"choose from {', '.join(parts)}"
        )
    if target.is_adjustable:
        gains = [replace(one, bounds=GAMMA.bounds) if one == _BETA else one for one in wanted.gains]
        return replace(wanted, gains=tuple(gains), target=target)
    gains = [
        replace(one, default=value)
        for one, value in zip(wanted.gains, target.fixed_gains, strict=True)
    ]
    return replace(wanted, gains=tuple(gains), optional=(), target=target)


def implied_by(names: Iterable[str]) -> Controller:
    """The simplest controller that has all of these gains, a PI at the least."""
    given = [str(name).lower() for name in names]

    def lacking(controller: Controller) -> int:
        known = controller.adjustable + (pid.STANDARD_FORM if controller.is_pid else ())
        if KD.name not in known:
            known = tuple(name for name in known if name != "td")
        return sum(controller.split(name)[0] not in known for name in given)

    candidates = [one for name, one in CONTROLLERS.items() if name not in ("p", "i", "pd")]
    return min(candidates, key=lacking)


def read_gains(controller: Controller, given: Mapping[str, object]) -> dict[str, float]:
    """Gains under their own names, from any capitals, and for a PID also from Kp, Ti and Td."""
    named: dict[str, object] = {}
    for typed, value in given.items():
        name = typed.lower() if controller.is_pid else controller.spelt(typed)
        if name in named:
            raise ValueError(f"{name} is given twice; keep one")
        named[name] = value
    if controller.is_pid:
        named = pid.in_parallel_form(named)
    return {name: finite_gain(name, value) for name, value in named.items()}


def complete_gains(
    controller: Controller, given: Mapping[str, object], loops: int
) -> dict[str, float]:
    """Checked, and with each gain that is left out at its default."""
    if not given and controller.tuned:
        raise ValueError("no gains were given; write them like kp=1.2,ki=0.9")
    named = read_gains(controller, given)
    controller.values(named, loops)
    stated = {controller.split(name)[0] for name in named}
    missing = {
        name: controller.gain(name).default for name in controller.tuned if name not in stated
    }
    if missing and controller.is_typed:
        raise ValueError(f"{controller.name} also needs a value for {', '.join(missing)}")
    return controller.in_order({**missing, **named})

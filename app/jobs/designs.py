"""How the page asks for gains: by its sliders, by a cost and an optimizer, or as typed."""

from dataclasses import dataclass, replace

from gainsmith.app.jobs.form import Form, Texts, blaming
from gainsmith.app.protocol import Message
from gainsmith.cli import options as opt
from gainsmith.optimizers.algorithms import ALGORITHMS
from gainsmith.optimizers.driver import MAX_BUDGET, whole_number
from gainsmith.reports.gains import parallel_form
from gainsmith.reports.settings import as_typed, options_as_typed
from gainsmith.tuning.by_eye.sliders import MIDDLE, Position
from gainsmith.tuning.results.result import Result

SLIDERS, OPTIMIZER, TYPED = "sliders", "optimizer", "typed"
_NOTCHES = 10  # to each side of a slider's middle


def _whole(form: Form, name: str, least: int, most: int) -> int | None:
    with blaming(name):
        typed = form.text(name)
        return whole_number(f"the {name}", opt.guessed(typed), least, most) if typed else None


def _position(form: Form) -> Position:
    notches = (_whole(form, name, -_NOTCHES, _NOTCHES) or 0 for name in Position._fields)
    return Position(*(notch / _NOTCHES for notch in notches))


@dataclass(frozen=True)
class Design:
    """What its `mode` does not use stays at the default, so that equal jobs are equal values."""

    mode: str
    target: str = ""
    target_options: Texts = ()
    controller: str = ""
    controller_options: str = ""
    position: Position = MIDDLE
    cost: str = ""
    bounds: str = ""
    optimizer: str = "auto"
    budget: int | None = None
    seed: int = 0
    gains: str = ""
    horizon: float | None = None

    @classmethod
    def of(cls, form: Form) -> "Design":
        design = cls(form.text("mode"), form.text("target"), form.part("target_options").texts())
        if design.mode == TYPED:
            return replace(
                design,
                gains=form.text("gains"),
                controller=form.text("formula"),
                controller_options=form.text("controller_options"),
            )
        design = replace(design, controller=form.text("controller"))
        if design.mode == SLIDERS:
            return replace(design, position=_position(form))
        if design.mode != OPTIMIZER:
            raise ValueError(f"unknown mode {design.mode!r}")
        # Only our own: another name would have a library look a class up.
        if (optimizer := form.text("optimizer")) not in ALGORITHMS:
            raise ValueError(
                f"unknown optimizer {optimizer!r}; choose from {', '.join(ALGORITHMS)}"
            )
        return replace(
            design,
            cost=form.text("cost"),
            bounds=form.text("bounds"),
            optimizer=optimizer,
            budget=_whole(form, "budget", 1, MAX_BUDGET),
            seed=_whole(form, "seed", 0, 2**63) or 0,
        )

    @property
    def at_the_middle(self) -> "Design":
        return replace(self, position=MIDDLE)

    @property
    def option_words(self) -> list[str]:
        """As `--target-option` takes them."""
        return [f"{name}={text}" for name, text in self.target_options]


def as_typed_design(result: Result) -> Message:
    """The fields that would give this result's loop, which is how the page holds on to one."""
    controller = result.task.controller
    if target := controller.target:
        return {
            "mode": TYPED,
            "target": target.name,
            "target_options": opt.pairs(filter(None, [options_as_typed(target)]), "=", "span=200"),
            "gains": as_typed(result, target),
        }
    options = controller.oustaloup._asdict() if controller.is_fractional else {}
    return {
        "mode": TYPED,
        "gains": parallel_form(result),
        "formula": "" if controller.is_pid else controller.name,
        "controller_options": ",".join(f"{name}={value}" for name, value in options.items()),
    }

"""From what the page chose to a plant. Nothing that the page sends is taken for a path."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PurePath

from gainsmith.app.jobs.form import FieldError, Form, Texts, blaming, optional_number
from gainsmith.app.uploads import Uploads
from gainsmith.cli import options as opt
from gainsmith.cli.examples import examples
from gainsmith.plants.build import COMMON, from_recipe, plant
from gainsmith.plants.expression import parse
from gainsmith.plants.identify import Identified, identify
from gainsmith.plants.model import Plant
from gainsmith.plants.model_file import read_recipe
from gainsmith.plants.presets import PRESETS
from gainsmith.tuning.results.loading import load
from gainsmith.tuning.results.result import Result

_OTHER_SETTINGS = "other_settings"


@dataclass(frozen=True)
class Source:
    """A preset or an expression by its `name` alone, or else a file that we hold at `path`.

    `log_options` go by the keywords of `identify`, and `settings` by those of `plant`.
    """

    name: str
    path: Path | None = None
    log_options: Texts = ()
    settings: Texts = ()

    @classmethod
    def of(cls, form: Form, uploads: Uploads) -> "Source":
        kind, value = form.text("kind"), form.text("value")
        source = cls(value, None, form.part("log").texts(), form.part("settings").texts())
        with blaming("file"):
            if kind == "upload":
                return replace(source, name=form.text("name"), path=uploads.path(value))
            if kind == "example" and value in examples():
                return replace(source, path=examples()[value])
            if kind not in ("preset", "expression"):
                raise ValueError(f"there is no {kind} {value!r}")
        return source

    @property
    def is_saved_result(self) -> bool:
        return bool(self.path and self.path.suffix == ".json")

    @property
    def is_log(self) -> bool:
        return bool(self.path and self.path.suffix not in (".json", ".toml"))

    @property
    def setting_words(self) -> list[str]:
        """As `--set` takes them."""
        return [
            text if name == _OTHER_SETTINGS else f"{name}={text}" for name, text in self.settings
        ]

    @contextmanager
    def opened(self) -> Iterator[Path]:
        """The path, with errors that speak of the file by the user's name for it."""
        assert self.path
        try:
            yield self.path
        except ValueError as error:
            raise ValueError(str(error).replace(str(self.path), self.name)) from None


def fit_of(source: Source) -> Identified:
    return _fit_of(replace(source, settings=()))


@lru_cache(maxsize=4)
def _fit_of(source: Source) -> Identified:
    given = dict(source.log_options)

    def number(name: str) -> float | None:
        return optional_number(name, given.get(name, ""))

    with blaming("log"), source.opened() as path:
        return identify(
            path,
            time=given.get("time"),
            input=given.get("input"),
            output=given.get("output"),
            setpoint=given.get("setpoint"),
            disturbance=given.get("disturbance"),
            dt=number("dt"),
            time_unit=given.get("time_unit"),
            input_before=number("input_before"),
            model=given.get("model"),
            start=number("start"),
            end=number("end"),
        )


def fitted_recipe(source: Source) -> dict[str, object]:
    """Under the user's name for the log, and not that of our copy."""
    return fit_of(source).recipe | {"name": PurePath(source.name).stem}


def saved_result(source: Source) -> Result:
    with blaming("file"), source.opened() as path:
        return load(path)


def _typed(source: Source) -> Plant:
    """Not by way of `plant`, which would open the file that a text names."""
    if source.name.lower() in PRESETS:
        return from_recipe({"preset": source.name.lower()})
    with blaming("expression"):
        transfer = parse(source.name)
        if transfer.variable != "z" or transfer.period:
            return from_recipe({"expression": source.name})
    if not (period := dict(source.settings).get("sample_time")):
        raise FieldError("sample_time", "a plant in z needs its period")
    with blaming("expression", "sample_time"):
        return from_recipe({"expression": source.name, "sample_time": opt.guessed(period)})


def as_it_comes(source: Source) -> Plant:
    """Without the page's settings."""
    if source.is_log:
        return from_recipe(fitted_recipe(source))
    if source.is_saved_result:
        return from_recipe(saved_result(source).plant.recipe)
    if not source.path:
        return _typed(source)
    with blaming("file"), source.opened() as path:
        recipe = read_recipe(path)
        if recipe["name"] == path.stem:
            recipe["name"] = PurePath(source.name).stem
        return from_recipe(recipe)


@lru_cache(maxsize=8)
def plant_of(source: Source) -> Plant:
    bare = as_it_comes(source)
    own_fields = [name for name, _ in source.settings if name in COMMON]
    with blaming("settings", *own_fields):
        return plant(bare, **opt.values(source.setting_words))

"""The commands that give what the page shows."""

from collections.abc import Mapping, Sequence

from gainsmith.app.jobs.designs import SLIDERS, TYPED, Design
from gainsmith.app.jobs.sources import Source, plant_of
from gainsmith.cli.command_lines import command_line
from gainsmith.tuning.design.requirements import REQUIREMENTS

_MODEL_FOLDER = "model"


def _options(values: Mapping[str, str]) -> list[str]:
    return [word for option, value in values.items() if value for word in (option, value)]


def _line(command: str, argument: str, options: Sequence[str]) -> str:
    words = [*options, "--", argument] if argument.startswith("-") else [argument, *options]
    return command_line(command, *words)


def _limit_options(limits: Mapping[str, float]) -> list[str]:
    return _options(
        {one.option: f"{limits[name]:.12g}" for name, one in REQUIREMENTS.items() if name in limits}
    )


def _design_options(source: Source, design: Design) -> list[str]:
    is_preset = "preset" in plant_of(source).recipe and not design.target
    options = {
        "--set": ",".join(source.setting_words),
        "--for": design.target,
        "--target-option": ",".join(design.option_words),
        "--controller": design.controller,
        "--controller-option": design.controller_options,
        "--gains": design.gains,
        "--cost": design.cost,
        "--bound": design.bounds,
        "--optimizer": "" if design.optimizer == "auto" else design.optimizer,
        "--budget": str(design.budget or ""),
        "--seed": str(design.seed or ""),
    }
    words = _options(options)
    if is_preset and design.mode == SLIDERS:
        words.append("--robust")
    return words


def commands(source: Source, design: Design, limits: Mapping[str, float]) -> list[str]:
    if source.is_saved_result:  # whose plant no command can name
        return [_line("rerun", "result.json", [])]
    lines, plant = [], source.name
    if source.is_log:
        options = _options(
            {f"--{name.replace('_', '-')}": text for name, text in source.log_options}
        )
        lines.append(_line("identify", source.name, [*options, "--out", _MODEL_FOLDER]))
        plant = f"{_MODEL_FOLDER}/model.toml"
    options = [*_design_options(source, design), *_limit_options(limits)]
    return [*lines, _line("evaluate" if design.mode == TYPED else "tune", plant, options)]


def what_it_reads(source: Source) -> str:
    if source.is_saved_result:
        return "It reads the result.json that you download here."
    return f"It reads {source.name}." if source.path else ""

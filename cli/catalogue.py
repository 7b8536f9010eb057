"""list: the names that the other commands take."""

from collections.abc import Mapping
from typing import Annotated

from typer import Argument

from gainsmith.cli import options as opt
from gainsmith.cli.examples import FOLDER, examples
from gainsmith.cli.output import present
from gainsmith.plants.parameters import Parameter
from gainsmith.reports.tables import Table


def _settings(parameters: Mapping[str, Parameter]) -> dict[str, str]:
    return {
        name: one.meaning + ("" if one.default in (None, "") else f" [{one.default}]")
        for name, one in parameters.items()
        if one.meaning
    }


def _of_a_target(name: str) -> dict[str, dict[str, str]]:
    from gainsmith.controllers.targets.catalogue import TARGETS

    kind, options = TARGETS[name], {}
    for called, (_, described, default) in kind.options().items():
        usual = (kind.usual_period or None) if called == "sample_time" else default
        options[called] = described.meaning
        if described.choices:
            options[called] += f": {' or '.join(map(str, described.choices))}"
        if usual is not None:
            options[called] += f" [{usual}]"
    needs = {"u_min and u_max": kind.needs_range, "sample_time": kind.needs_period}
    facts = {
        "is": kind.title,
        "settings": ", ".join(kind.gain_names),
        "needs from --set": ", ".join(one for one in needs if needs[one]) or "nothing",
        "checked against": kind.checked_against,
    }
    return {name: facts, f"options of {name}": options}


def _targets() -> dict[str, str]:
    from gainsmith.controllers.targets.catalogue import TARGETS

    return {
        name: f"{kind.title}: {', '.join(kind.gain_names)}; options {', '.join(kind.options())}"
        for name, kind in TARGETS.items()
    }


def _details(name: str) -> dict[str, dict[str, str]] | None:
    from gainsmith.controllers.targets.catalogue import TARGETS
    from gainsmith.optimizers.algorithms import ALGORITHMS, ALIASES, defaults
    from gainsmith.plants.build import COMMON
    from gainsmith.plants.presets import PRESETS

    if name in TARGETS:
        return _of_a_target(name)
    if name in PRESETS:
        own = _settings(PRESETS[name].parameters)
        if any(key[-1] == "1" and not one.meaning for key, one in PRESETS[name].parameters.items()):
            own["NAME1, NAME2"] = "one area's own value, as in tg2=0.1"
        return {f"settings of {name}": own, "settings of any plant": _settings(COMMON)}
    if algorithm := ALGORITHMS.get(ALIASES.get(name, name)):
        return {
            f"options of {name}": {
                key: str(value).lower() for key, value in defaults(algorithm).items()
            }
        }
    return None


def _everything() -> dict[str, dict[str, str]]:
    from gainsmith.controllers.catalogue import CONTROLLERS
    from gainsmith.optimizers.algorithms import ALGORITHMS, ALIASES
    from gainsmith.optimizers.problems import CLASSICAL, DESIGNS
    from gainsmith.plants.presets import PRESETS
    from gainsmith.tuning.analysis.costs import COSTS
    from gainsmith.tuning.studies.problems import ALL_SUITES, LOOPS
    from gainsmith.tuning.studies.reproduce import paper_names

    acronyms = {name: f" ({alias})" for alias, name in ALIASES.items()}
    optimizers = {
        name: (one.__doc__ or "").split(". ")[0].rstrip(".") + acronyms.get(name, "")
        for name, one in ALGORITHMS.items()
    }
    functions = {
        name: f"{one.dimension}-D, or any as NAME:D" if one.scalable else f"{one.dimension}-D"
        for name, one in CLASSICAL.items()
    }
    return {
        "plants": {
            name: f"{one.title}: {one.controller}, {one.cost} over {one.horizon:g} s"
            for name, one in PRESETS.items()
        },
        "controllers": {name: ", ".join(one.tuned) for name, one in CONTROLLERS.items()},
        "targets": _targets(),
        "costs": {name: one.meaning for name, one in COSTS.items()},
        "optimizers": optimizers | {"niapy:CLASS": "Any algorithm of niapy (pip install niapy)"},
        "problems": functions | dict.fromkeys(DESIGNS, "a design problem") | LOOPS,
        "suites": {name: f"{members[0]} to {members[-1]}" for name, members in ALL_SUITES.items()},
        "papers": dict.fromkeys(paper_names(), "for `gainsmith reproduce`"),
    }


def _laws() -> dict[str, str]:
    """Without the terms whose gains a controller leaves at zero."""
    from gainsmith.controllers.catalogue import CONTROLLERS
    from gainsmith.controllers.controller import Controller

    def of_a_pid(controller: Controller) -> str:
        terms = {"kp": "kp", "ki": "ki/s", "kd": "kd*s/(tf*s + 1)"}
        law = " + ".join(term for gain, term in terms.items() if gain in controller.tuned)
        weights = [name for name in ("beta", "gamma") if name in controller.adjustable]
        return f"{law}; {' and '.join(weights)} on the set point" if weights else law

    return {
        name: of_a_pid(one) if one.is_pid else one.feedback for name, one in CONTROLLERS.items()
    }


def _table(title: str, entries: Mapping[str, str]) -> Table:
    if title != "controllers":
        return Table("", [title, ""], [*entries.items()] or [("none", "")])
    rows = [(name, entries[name], law) for name, law in _laws().items()]
    return Table("", [title, "tuned gains", "law"], rows)


def show(
    name: Annotated[
        str | None,
        Argument(
            metavar="[NAME]",
            help="Give a section (plants, controllers, targets, costs, optimizers, problems, "
            "suites or "
            "papers) to see it alone, or a preset, a target or an optimizer to see its settings. "
            "`examples` shows where the example files are.",
        ),
    ] = None,
    as_json: opt.Json = False,
) -> None:
    """List the names that the other commands take."""
    if name == "examples":
        paths = {file: str(path) for file, path in examples().items()}
        files = Table("", ["examples"], [[file] for file in paths])
        present(as_json, lambda: {"examples": paths}, files, f"They are in {FOLDER}")
        return
    sections = _details(name) if name else None
    if sections is None:
        sections = _everything()
        if name and name not in sections:
            raise ValueError(
                f"nothing is called {name!r}; give a preset, a target, an optimizer or one of "
                f"{', '.join(sections)}, examples"
            )
        sections = {name: sections[name]} if name else sections
    tables = [_table(title, entries) for title, entries in sections.items()]
    laws = {"laws": _laws()} if "controllers" in sections else {}
    present(as_json, lambda: sections | laws, *tables)

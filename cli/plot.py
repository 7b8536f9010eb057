"""plot: saved results or rig logs in one figure."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from gainsmith.cli import options as opt
from gainsmith.cli.output import claim, present, then_save
from gainsmith.reports.tables import Table


def plot(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...", help="Give saved results or rig logs, or the folders that hold them."
        ),
    ],
    out: Annotated[
        Path,
        opt.text(
            "--out", "FILE", "Save the figure in this .png, .svg or .pdf file (default figure.png)."
        ),
    ] = Path("figure.png"),
    kind: Annotated[
        str,
        opt.text(
            "--kind",
            "NAME",
            "Choose the figure: response (the default), bode, nyquist, convergence, or tradeoff, "
            "which is the least load IAE against Ms.",
        ),
    ] = "response",
    labels: Annotated[
        list[str] | None,
        opt.text(
            "--label", "TEXT", "Name a curve in the legend. Repeat it for each file, in order."
        ),
    ] = None,
    as_json: opt.Json = False,
    force: opt.Force = False,
) -> None:
    """Draw saved results, or rig logs, in one figure.

    \b
    For example, with the folders that two tunings saved:
      gainsmith plot first second --kind bode --out bode.pdf
    """
    from gainsmith.hardware.log import Recording
    from gainsmith.reports.loop_tables import results_table
    from gainsmith.reports.overlay import labelled, plot, with_controllers, with_current
    from gainsmith.reports.style import format_of, rendered
    from gainsmith.tuning.results.result import FORMAT, Result

    claim(out.parent, force, out.name)
    named = labelled(files, labels)
    shown = named if labels else with_controllers(named)
    file_format = format_of(out)
    image = rendered(plot(*shown.values(), kind=kind, labels=[*shown]), file_format)
    records: list[dict[str, object]]
    if results := {name: one for name, one in shown.items() if isinstance(one, Result)}:
        records = [
            {"name": name, "cost": one.cost, "controller": one.task.controller.name}
            for name, one in zip(named, results.values(), strict=True)
        ]
        table = results_table(with_current(results))
    else:
        records = [
            {"name": name, "iae": one.iae, "duration": one.column("time")[-1]}
            for name, one in named.items()
            if isinstance(one, Recording)
        ]
        table = Table.of("", records, {"name": "run", "iae": "IAE (°C·s)", "duration": "seconds"})
    document = {"format": FORMAT, "kind": "plot", "figure": str(out), "items": records}
    with then_save(out.parent, lambda: {out.name: image}, f"Saved {out}"):
        present(as_json, lambda: document, table)

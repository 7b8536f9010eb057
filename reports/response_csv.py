"""A response as CSV: the time, each output and each input."""

from collections.abc import Mapping

import numpy as np

from gainsmith.plants.model import Plant
from gainsmith.tuning.analysis.response import Response
from gainsmith.tuning.results.open_loop import OpenLoop
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.storage import csv_text

_MOST_ROWS = 2000  # of one response


def _headings(plant: Plant) -> list[str]:
    return ["time (s)", *(one.label for one in plant.outputs + plant.inputs)]


def _rows(plant: Plant, response: Response) -> list[list[float]]:
    signals = plant.outputs + plant.inputs
    rows = np.column_stack([response.t, *(response.signals[one.name] for one in signals)])
    return rows[:: len(rows) // _MOST_ROWS + 1].tolist()


def _of_one(plant: Plant, response: Response) -> str:
    return csv_text([_headings(plant), *_rows(plant, response)])


def _of_experiments(plant: Plant, responses: Mapping[str, Response]) -> str:
    """One below another, each row with its experiment's name."""
    rows = [[name, *row] for name, one in responses.items() for row in _rows(plant, one)]
    return csv_text([["step in", *_headings(plant)], *rows])


def result_csv(result: Result) -> str:
    if not result.plant.has_equations:
        return _of_one(result.plant, result.response())
    responses = {name: result.response(experiment=name) for name in result.experiments}
    return _of_experiments(result.plant, responses)


def open_loop_csv(found: OpenLoop) -> str:
    if found.uncontrolled:
        return _of_experiments(found.plant, found.uncontrolled.responses)
    return _of_one(found.plant, found.response)

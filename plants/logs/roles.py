"""Choosing which of a log's columns is the time, the input, the output and the set point."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from gainsmith.plants.logs.log import Column, Columns, Heater, Log, held, of_kind
from gainsmith.plants.logs.names import (
    EITHER_WAY,
    Kind,
    is_housekeeping,
    words_of,
)
from gainsmith.plants.logs.time_column import (
    counts_up,
    is_timekeeping,
    named_times,
    steadiness,
    time_candidates,
)

Choice = str | int | None


def _listing(log: Log) -> str:
    return ", ".join(f"{one.position}: {one.heading or 'no name'}" for one in log)


def _unclear(log: Log, role: str, why: str = "") -> ValueError:
    more = ", or give the seconds between rows with --dt" if role == "time" else ""
    return ValueError(
        f"cannot tell which column is the {role}{why}; the columns are {_listing(log)}. "
        f"Choose with --time, --input and --output{more}"
    )


def _named(log: Log, choice: str | int, role: str) -> Column:
    text = str(choice).strip()
    for matches in (
        [one for one in log if text in (one.heading, one.name)],
        [one for one in log if text.lower() in (one.heading.lower(), one.name.lower())],
        [one for one in log if text == str(one.position)],
    ):
        if len(matches) == 1:
            return matches[0]
    if log.is_sparse:  # the file's own columns are others, so to speak of columns would mislead
        raise ValueError(
            f"{text!r} cannot be the {role}: the log has a row for each reading, and its time and "
            f"signals are {_listing(log)}"
        )
    raise ValueError(
        f"no single column is {text!r} for the {role}; the columns are {_listing(log)}"
    )


def _refuse_frequency_response(log: Log) -> None:
    if any(one.is_clock for one in log) or named_times(log.columns):
        return
    words = {one: " ".join(words_of(one.heading)) for one in log}
    swept = [one for one in log if re.search(r"\b(freq\w*|k?hz|omega|ω|rad s)\b", words[one])]
    shows_response = re.compile(r"\b(gain|magnitude|mag|amplitude|phase|d ?b|imag\w*)\b")
    if any(steadiness(one) == 1 for one in swept) and any(
        map(shows_response.search, words.values())
    ):
        raise ValueError(
            f"this is a frequency response ({_listing(log)}), not a log in time; "
            "record the input and the output during a step instead"
        )


def _heater(log: Log, given: Mapping[str, Column]) -> Heater:
    """The heater that has a column that the user gave, or else the one that moves."""
    ours = (given.get("input"), given.get("output"))
    for heaters in (
        [one for one in log.heaters if one.input is ours[0]],
        [one for one in log.heaters if one.output is ours[1]],
        [one for one in log.heaters if one.input.moves],
        [one for one in log.heaters if one.input.known.any() or len(log.heaters) == 1],
    ):
        if len(heaters) == 1:
            return heaters[0]
        if heaters:
            choices = " or ".join(f"--output {one.output.name}" for one in heaters)
            raise ValueError(f"more than one heater is at work in this log; choose with {choices}")
    raise ValueError("no heater is ever on in this log, so there is nothing to fit")


def _best(log: Log, role: str, pools: Sequence[Columns], partner: Column | None) -> Column | None:
    """The best-named column of the first pool that has any."""
    pool = next(filter(None, pools), [])
    if partner and partner.meaning.stem:
        pool = [one for one in pool if one.meaning.stem == partner.meaning.stem] or pool
    ranks = [one.meaning.rank for one in pool]
    if ranks and ranks.count(min(ranks)) > 1:
        raise _unclear(log, role)
    return pool[ranks.index(min(ranks))] if pool else None


def _input_pools(free: Columns, has_output: bool, has_setpoint: bool) -> list[Columns]:
    main = [one for one in free if not one.meaning.is_aside]
    moving = [one for one in main if one.moves]
    # A log that starts at the step has an input that never moves.
    still = [one for one in main if not one.moves and one.known.any()]
    aside = [one for one in free if one not in main and one.moves]
    # Beside T_in, a column called output is still the plant's.
    sensors = [one for one in of_kind(moving, Kind.MEASUREMENT) if "in" not in words_of(one.name)]
    if has_output or sensors:
        return [
            of_kind(moving, Kind.DRIVE, Kind.IN),
            of_kind(moving, Kind.CV, Kind.MV),
            of_kind(still, Kind.DRIVE, Kind.IN),
            of_kind(moving, Kind.OUT),
            of_kind(still, *EITHER_WAY),
            of_kind(aside, Kind.DRIVE),
        ]
    return [
        of_kind(moving, Kind.DRIVE) if has_setpoint else [],  # then "input" may be the sensor
        of_kind(moving, Kind.DRIVE, Kind.IN),
        of_kind(moving, Kind.MV),
        of_kind(still, Kind.DRIVE, Kind.IN),
        of_kind(aside, Kind.DRIVE),
    ]


def _output_pools(free: Columns, source: Column | None) -> list[Columns]:
    moving = [one for one in free if one.moves and one is not source]
    main = [one for one in moving if not one.meaning.is_aside]
    pools: list[Columns] = [of_kind(main, Kind.MEASUREMENT, Kind.OUT), of_kind(main, *EITHER_WAY)]
    if source and source.meaning.is_aside:  # the fan itself is the plant
        pools.append(of_kind(moving, Kind.MEASUREMENT))
    return pools


def _levels(column: Column) -> int:
    return len(np.unique(column.known))


def _less_housekeeping(log: Log, free: Columns, source: Column | None) -> Columns:
    """The columns without the board's own, such as cpu_temp, if another could be the output."""
    own = [one for one in free if is_housekeeping(one.name) and one is not source]
    if not own:
        return free
    others = [one for one in free if one.moves and one not in (source, *own)]
    sensors = [one for one in others if one.meaning.kind is Kind.MEASUREMENT]
    # A flag or a mode has too few levels to be a measurement.
    unnamed = [one for one in of_kind(others, Kind.UNKNOWN, *EITHER_WAY) if _levels(one) > 5]
    if not (sensors or unnamed) or (source is None and len(others) < 2):
        return free
    likely = [one for one in unnamed if not (one.meaning.is_aside or counts_up(one))]
    may_cool_the_board = source is not None and source.meaning.is_aside
    is_clear = any(not one.meaning.is_aside for one in sensors) or (
        likely and not may_cool_the_board
    )
    if not is_clear and any(one.moves for one in of_kind(own, Kind.MEASUREMENT)):
        raise _unclear(log, "output")
    return [one for one in free if one not in own]


def _follower(pair: tuple[Column, Column], setpoint: Column) -> Column | None:
    """The column that stays clearly nearer to the set point, and near for its own range."""

    def distance(column: Column) -> float:
        gaps = np.abs(held(column.values) - held(setpoint.values))
        return float(np.median(gaps))

    near, far = sorted(pair, key=distance)
    is_clear = 3 * distance(near) < distance(far) and distance(near) < 0.25 * np.ptp(near.known)
    return near if is_clear else None


def _is_stepped(column: Column, other: Column, most_levels: int) -> bool:
    return _levels(column) <= most_levels and 3 * _levels(column) <= _levels(other)


def _oriented(
    log: Log, source: Column, measured: Column, setpoints: Columns
) -> tuple[Column, Column]:
    """The input and the output, of two columns whose names could be meant either way round."""
    pair, swapped = (source, measured), (measured, source)
    kinds = (source.meaning.kind, measured.meaning.kind)
    if len(setpoints) == 1 and (follower := _follower(pair, setpoints[0])):
        return pair if follower is measured else swapped
    if _is_stepped(source, measured, most_levels=5):
        return pair
    is_backwards = _is_stepped(measured, source, most_levels=3)
    if kinds == (Kind.IN, Kind.OUT) and [one.name.lower() for one in setpoints] == ["setpoint"]:
        return swapped  # the Arduino PID library's names
    if kinds == (Kind.MV, Kind.CV):
        if is_backwards:
            return swapped
        if 3 * _levels(source) <= _levels(measured) and not setpoints:
            return pair
    elif not (setpoints or is_backwards):
        return pair
    either = f", since {source.label} and {measured.label} can each be the controller's output"
    raise _unclear(log, "input", either)


def _why_too_few(log: Log) -> str:
    if errors := of_kind(log.columns, Kind.ERROR):
        return f", as {errors[0].label} is named as a control error, which is taken only on request"
    return ", as the log has too few columns of numbers"


def _by_elimination(log: Log, free: Columns, missing: list[str]) -> list[Column]:
    moving = [one for one in free if one.moves]
    main = [one for one in moving if not one.meaning.is_aside]
    if "input" in missing and main and min(map(_levels, main)) > 3 * min(map(_levels, moving)):
        main = moving  # the fan is what was stepped, so it may be the input after all
    rest = next((pool for pool in (main, moving) if len(pool) >= len(missing)), [*free])
    if len(rest) > len(missing):  # a board's own clock, printed beside the computer's
        rest = [one for one in rest if not counts_up(one)] or rest
    if len(missing) == 2 and len(rest) == 2:  # an input takes far fewer values than an output
        rest.sort(key=_levels)
        if 3 * _levels(rest[0]) > _levels(rest[1]):
            raise _unclear(log, "input")
    if len(rest) < len(missing):
        raise _unclear(log, missing[0], _why_too_few(log))
    if len(rest) > len(missing):
        raise _unclear(log, missing[0])
    return rest


def _closed_loop_alone(setpoint: Column) -> ValueError:
    return ValueError(
        f"the log has a set point ({setpoint.label}) and a measurement but no controller output, "
        "so it shows the closed loop, not the plant. Log the controller's output too, or if it is "
        "there, name it with --input"
    )


def _may_drive(column: Column) -> bool:
    """Under a moving set point, no second sensor or fan stands in for the controller's output."""
    return column.meaning.kind is not Kind.MEASUREMENT and not column.meaning.is_aside


def _input_and_output(
    log: Log, given: Mapping[str, Column], free: Columns, setpoints: Columns
) -> dict[str, Column]:
    source, measured = given.get("input"), given.get("output")
    free = [one for one in free if one.meaning.kind is not Kind.ERROR]
    is_lone = not (source or measured) and len(free) == 1 and not of_kind(free, Kind.DRIVE)
    if setpoints and is_lone:
        raise _closed_loop_alone(setpoints[0])
    if not source:
        pools = _input_pools(free, measured is not None, bool(setpoints))
        source = _best(log, "input", pools, measured)
    if not measured:
        outputs = _less_housekeeping(log, free, source)
        measured = _best(log, "output", _output_pools(outputs, source), given.get("input"))
        if source:  # otherwise the ambient temperature may yet be the input
            free = outputs
    free = [one for one in free if one not in (source, measured)]
    if measured and not source and any(one.moves for one in setpoints):
        free = [one for one in free if _may_drive(one)]
    if setpoints and measured and not source and not free:
        raise _closed_loop_alone(setpoints[0])
    found = {role: one for role, one in (("input", source), ("output", measured)) if one}
    if missing := [role for role in ("input", "output") if role not in found]:
        found |= dict(zip(missing, _by_elimination(log, free, missing), strict=True))

    pair = found["input"], found["output"]
    kinds = {one.meaning.kind for one in pair}
    is_open = kinds <= {*EITHER_WAY, Kind.UNKNOWN} and kinds != {Kind.UNKNOWN}
    if given.keys() & {"input", "output"}:
        return found
    if is_open:
        pair = _oriented(log, *pair, setpoints)
    elif pair[0].meaning.kind is Kind.OUT and _is_stepped(pair[1], pair[0], most_levels=2):
        pair = pair[1], pair[0]  # as in speed_cmd and output: no plant's output has two levels
    return {"input": pair[0], "output": pair[1]}


def _setpoint_of(measured: Column, setpoints: Columns) -> Column | None:
    stem = measured.meaning.stem
    fitting = [one for one in setpoints if one.meaning.stem == stem]
    # A lone set point is the output's, unless each is numbered or tagged as another loop's.
    if not fitting and len(setpoints) == 1 and not (stem and setpoints[0].meaning.stem):
        return setpoints[0]
    return fitting[0] if len(fitting) == 1 else None


def _given(log: Log, choices: Mapping[str, Choice], has_dt: bool) -> dict[str, Column]:
    asked = {role: choice for role, choice in choices.items() if choice is not None}
    needed = ("input", "output") if has_dt else ("time", "input", "output")
    if log.unmatched_header and not all(str(asked.get(role)).isdigit() for role in needed):
        raise ValueError(
            f"{log.unmatched_header}, so the names cannot be matched to the columns. Mend the "
            "header, or give --time, --input and --output by position from 1"
        )
    given = {role: _named(log, choice, role) for role, choice in asked.items()}
    if len({*given.values()}) < len(given):
        raise ValueError("one column is given for two things; name different ones")
    return given


def choose(log: Log, choices: Mapping[str, Choice], has_dt: bool) -> dict[str, Column | None]:
    """The time (None with --dt), input and output, then any set point and disturbance."""
    given = _given(log, choices, has_dt)
    if not given.keys() >= {"input", "output"} or not has_dt:
        _refuse_frequency_response(log)
    free = [one for one in log if one not in given.values()]
    time = given.get("time")
    if not time:
        times = time_candidates(log, free)
        if len(times) != 1 and not has_dt:
            raise _unclear(log, "time")
        time = None if has_dt else times[0]
        # Of two columns and a --dt, a steady one is an output that ramps, unless it is named.
        if not has_dt or len(log.columns) > 2:
            free = [one for one in free if one not in times[:1]]
    free = [one for one in free if not is_timekeeping(one)]

    setpoint = given.get("setpoint")
    if log.heaters and not given.keys() >= {"input", "output"}:
        heater = _heater(log, given)
        found = {"input": heater.input, "output": heater.output} | given
        if len({*found.values()}) < len(found):
            raise _unclear(log, "output" if "input" in given else "input")
    else:
        setpoints = [setpoint] if setpoint else of_kind(free, Kind.SETPOINT)
        free = [one for one in free if one.meaning.kind is not Kind.SETPOINT]
        found = _input_and_output(log, given, free, setpoints)
        setpoint = setpoint or _setpoint_of(found["output"], setpoints)
    if log.heaters and "setpoint" not in given:
        own = (one.setpoint for one in log.heaters if one.input is found["input"])
        setpoint = next(own, None)

    chosen = {"time": time, "input": found["input"], "output": found["output"]}
    extras = {"setpoint": setpoint, "disturbance": given.get("disturbance")}
    return chosen | {role: column for role, column in extras.items() if column}

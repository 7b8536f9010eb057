"""A rig in Python, for a notebook or a lab script."""

import contextlib
import logging
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NoReturn, Self

from gainsmith.bench import plans
from gainsmith.bench.autotune import autotuned
from gainsmith.bench.autotune.autotuned import Autotuned
from gainsmith.bench.autotune.history import History, Script, Scripted
from gainsmith.bench.autotune.procedure import Goal, checked_goal
from gainsmith.bench.autotune.rest import Rest, wait_for_rest
from gainsmith.bench.own_controller import ControlFunction, OwnController
from gainsmith.bench.rig_run import Files, RigRun, run_files, what_is_kept, what_went_wrong
from gainsmith.bench.rigs import cautions, make_rig
from gainsmith.bench.running import RUN_FILES, Occasion, claimed_folder, perform
from gainsmith.bench.worker import Worker
from gainsmith.hardware.duct import Events
from gainsmith.hardware.guards import check_sensors
from gainsmith.hardware.rig import Reading, RigFault
from gainsmith.hardware.rig import Rig as Driver
from gainsmith.hardware.stopping import StopRequests, stopping_signals
from gainsmith.plants.parameters import number
from gainsmith.tuning.results.loading import load
from gainsmith.tuning.results.result import Result
from gainsmith.tuning.results.storage import write_files

_Place = str | os.PathLike[str]
_FATAL_SIGNALS = ("SIGTERM", "SIGHUP", "SIGQUIT")

_log = logging.getLogger(__name__)


class RigError(RuntimeError):
    """A fault or a safe stop, which the message names. `run` is what the call would have given,
    as far as it got, or None if no run began."""

    def __init__(self, message: str, run: RigRun | Autotuned | None = None) -> None:
        super().__init__(message)
        self.run = run


class Rig:
    """A rig, from `gainsmith.rig`. The heater is on only during a call, and off when that ends.

    A run logs to `out`, by default a new folder rig-DATE-TIME, and `force` overwrites what is
    there. `plot` shows a live window. A fault raises `RigError`, and Ctrl-C `KeyboardInterrupt`,
    once the heater is off and the files are saved.
    """

    def __init__(self, driver: Driver) -> None:
        self._driver, self._settings = driver, driver.settings
        self._in_use = threading.Lock()
        self._stop: StopRequests | None = None  # of the call in progress
        self._connection: contextlib.ExitStack | None = None
        self._blocks: list[contextlib.ExitStack] = []

    def __repr__(self) -> str:
        return f"Rig({self._settings.driver!r})"

    def read(self, sensor: int | None = None) -> float:
        """The temperature in °C of the controlled sensor, or of another, counted from 1.

        On a simulated rig at full speed, one sample period passes.
        """
        settings, clock = self._settings, self._driver.clock
        sensor = settings.sensor if sensor is None else sensor
        if sensor not in range(1, settings.sensor_count + 1):
            raise ValueError(f"there is no sensor {sensor!r}; this rig has {settings.sensor_count}")
        with self._call():
            if clock.is_virtual:
                clock.sleep(settings.sample_time)
            reading = self._reading()
            check_sensors(settings, reading)
        return reading.temperatures[int(sensor) - 1]

    def rest(self) -> float:
        """Wait with the blower on until the temperature has come to rest, and give it."""
        rests: list[Rest] = []

        def script(history: History) -> Script[None]:
            rests.append((yield from wait_for_rest(history, self._settings)))

        plan = plans.Plan("test", Scripted(self._settings, script), plans.MAX_DURATION)
        with self._call() as stop, tempfile.TemporaryDirectory() as folder:
            self._disconnect()
            run = perform(self._driver, plan, Occasion(Path(folder), stop=stop))
        if run.fault:
            _raise_for(stop, RigError(what_went_wrong(run)))
        return rests[0].room

    def step(
        self,
        heater: float | None = None,
        *,
        duration: float | None = None,
        out: _Place | None = None,
        force: bool = False,
        plot: bool = False,
    ) -> RigRun:
        """Step the heater in open loop, by default to 40 % of the most, for `identify`."""
        plan = plans.step_test(self._settings, heater, duration)
        return self._perform(plan, out, force, plot)

    def relay(
        self,
        setpoint: float | None = None,
        *,
        noise_band: float = 0.25,
        duration: float | None = None,
        out: _Place | None = None,
        force: bool = False,
        plot: bool = False,
    ) -> RigRun:
        """Measure the run's `ultimate_gain` and `ultimate_period`."""
        plan = plans.relay_test(self._settings, setpoint, noise_band, duration)
        run = self._perform(plan, out, force, plot)
        if failure := plan.failure():
            raise RigError(failure, run)
        return run

    def run(
        self,
        result: Result | _Place | Mapping[str, float] | ControlFunction | None = None,
        setpoint: float | Mapping[float, float] | None = None,
        duration: float | None = None,
        *,
        gains: Mapping[str, float] | None = None,
        out: _Place | None = None,
        force: bool = False,
        plot: bool = False,
    ) -> RigRun:
        """Hold a set point in °C, or follow a schedule such as {0: 30, 60: 35}.

        `result` is a `Result`, the path of a saved one, gains such as {"kp": 0.4, "ki": 0.1}, or
        a function `controller(t, setpoint, temperature)` that returns the heater's level. `force`
        also runs gains that are unstable on the rig's model.

        A function is called in a thread of its own, and must return within a second or a sample
        period, whichever is longer. What it raises is raised here, once the heater is off.
        """
        if (result is None) == (gains is None):
            raise ValueError("give one of: a result, its path, gains or a function")
        if setpoint is None:
            raise ValueError("give a setpoint in °C, or a schedule such as {0: 30, 60: 35}")
        schedule = setpoint if isinstance(setpoint, Mapping) else {0.0: setpoint}
        source = gains if result is None else result
        if callable(source):
            return self._run_function(source, schedule, duration, out, force, plot)
        law = load(source) if isinstance(source, str | os.PathLike) else source
        if not isinstance(law, Result | Mapping):
            raise ValueError(
                f"a {type(law).__name__} cannot be run; give a result, its path, gains such as "
                '{"kp": 0.4, "ki": 0.1}, or a function controller(t, setpoint, temperature)'
            )
        plan = plans.closed_loop(self._settings, law, schedule, duration, force)
        return self._perform(plan, out, force, plot)

    def _perform(self, plan: plans.Plan, out: _Place | None, force: bool, plot: bool) -> RigRun:
        with self._call() as stop:
            run = perform(self._driver, plan, self._occasion(RUN_FILES, out, force, plot, stop))
        return _concluded(run, stop)

    def _run_function(
        self,
        function: ControlFunction,
        schedule: Mapping[float, float],
        duration: float | None,
        out: _Place | None,
        force: bool,
        plot: bool,
    ) -> RigRun:
        with self._call() as stop, Worker() as worker:
            own = OwnController(self._settings, function, schedule, worker, stop)
            plan = plans.own_loop(own, duration)
            run = perform(self._driver, plan, self._occasion(RUN_FILES, out, force, plot, stop))
        return _concluded(run, stop, own.error)

    def autotune(
        self,
        setpoint: float,
        *,
        heater: float | None = None,
        duration: float | None = None,
        out: _Place | None = None,
        force: bool = False,
        plot: bool = False,
        **request: Any,
    ) -> Autotuned:
        """Measure the rig, tune it, hold the set point, and say whether that `matched`.

        `heater` is the level of the first probe, and `duration` that of the hold. Other keywords
        go to `tune`. Once a model is found, later runs on this rig are guarded by it.
        """
        goal = checked_goal(Goal(setpoint, heater, duration, request), self._settings)
        with self._call() as stop:
            occasion = self._occasion(autotuned.FILES, out, force, plot, stop)
            done = autotuned.autotune(self._driver, goal, occasion)
        if done.progress.learnt:
            self._settings = done.progress.learnt.settings
        autotuned.remove_stale_files(done)
        _conclude(done, done.last_run, done.folder, lambda: autotuned.autotune_files(done), stop)
        return done

    def __enter__(self) -> Self:
        """Connect now, and keep the port between readings."""
        self._blocks.append(block := contextlib.ExitStack())
        try:
            with self._call():
                self._connect()
        except BaseException:
            self._blocks.pop()
            raise
        # A run in another thread cannot catch these itself.
        for one in stopping_signals():
            if one.name in _FATAL_SIGNALS and signal.getsignal(one) == signal.SIG_DFL:
                block.callback(signal.signal, one, signal.signal(one, self._die))
            elif signal.getsignal(one) is signal.default_int_handler:
                block.callback(signal.signal, one, signal.signal(one, self._interrupt))
        return self

    def __exit__(self, *_: object) -> None:
        with self._blocks.pop():
            if stop := self._stop:
                stop.stop_and_wait("the end of the rig's `with` block")
            self._disconnect()

    def _interrupt(self, _number: int, _frame: object) -> None:
        if stop := self._stop:
            stop.stop_and_wait("Ctrl-C in the main thread")
        raise KeyboardInterrupt

    def _die(self, number: int, _frame: object) -> None:
        if stop := self._stop:
            stop.stop_and_wait(f"{signal.Signals(number).name} in the main thread")
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    @contextlib.contextmanager
    def _call(self) -> Iterator[StopRequests]:
        if not self._in_use.acquire(blocking=False):
            raise RigError("the rig is busy with another call; wait until that has ended")
        try:
            self._stop = StopRequests()
            yield self._stop
        except RigFault as fault:
            self._disconnect()
            raise RigError(str(fault)) from None
        finally:
            if not self._blocks:
                self._disconnect()
            self._stop = None
            self._in_use.release()

    def _connect(self) -> None:
        if self._connection is None:
            connection = contextlib.ExitStack()
            connection.enter_context(self._driver)
            self._connection = connection

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            with contextlib.suppress(RigFault):  # it was off on connecting, and has not heated
                connection.close()

    def _reading(self) -> Reading:
        if self._connection:
            with contextlib.suppress(RigFault):  # a device may have given up on an idle host
                return self._driver.read()
            self._disconnect()
        self._connect()
        return self._driver.read()

    def _occasion(
        self, names: Iterable[str], out: _Place | None, force: bool, plot: bool, stop: StopRequests
    ) -> Occasion:
        """A run connects for itself, so that it starts and ends as a command's does."""
        folder = claimed_folder(out, force, names)
        self._disconnect()
        return Occasion(folder, force, plot, stop=stop)


def _raise_for(stop: StopRequests, error: BaseException) -> NoReturn:
    """A signal that was held back now does what it would have done."""
    if stop.signal_name == "SIGINT":
        interrupt = KeyboardInterrupt()
        interrupt.add_note(str(error))
        raise interrupt from None
    if held_back := signal.Signals.__members__.get(stop.signal_name or ""):
        signal.raise_signal(held_back)
    raise error


def _conclude(
    answer: RigRun | Autotuned,
    last: RigRun,
    folder: Path,
    files: Callable[[], Files],
    stop: StopRequests,
    own_error: BaseException | None = None,
) -> None:
    """Save the files, and then raise whatever ended the run."""
    troubles = [what_went_wrong(last)] if last.fault else []
    try:
        write_files({folder / name: content for name, content in files().items()})
    except OSError as error:
        troubles.append(f"The result was not saved: {error.filename}: {error.strerror}.")
    if stop.signal_name and not troubles:  # it came as the run was ending anyway
        troubles.append(f"interrupted by {stop.signal_name} at the very end.")
    if troubles:
        message = " ".join([*troubles, what_is_kept(last)])
        if own_error is not None:
            own_error.add_note(message)
        _raise_for(stop, RigError(message, answer) if own_error is None else own_error)


def _concluded(run: RigRun, stop: StopRequests, own_error: BaseException | None = None) -> RigRun:
    _conclude(run, run, run.log.parent, lambda: run_files(run), stop, own_error)
    return run


def _events(draught: object, fault: object) -> Events:
    if not isinstance(draught, Mapping):
        raise ValueError("draught gives °C from each time on, as in {40: -4}")
    if not isinstance(fault, Mapping):
        raise ValueError('fault gives the time of each, as in {"frozen": 20}')
    return Events(
        {name: number("a fault's time", start, "limit") for name, start in fault.items()},
        {number("a draught's time", at): number("a draught", by) for at, by in draught.items()},
    )


def rig(
    rig: _Place = "sim",
    *,
    port: str | None = None,
    sensor: int | None = None,
    fast: bool = False,
    draught: Mapping[float, float] | None = None,
    fault: Mapping[str, float] | None = None,
    **settings: object,
) -> Rig:
    """A rig by its name or its file, with any of the file's settings changed. Use it in `with`.

    The simulated rig runs as fast as it can with `fast`. It takes a `draught` such as {40: -4},
    for 4 °C of cooling from 40 s on, and a `fault` such as {"frozen": 20}. Those times count from
    the start of each run.
    """
    source = rig if isinstance(rig, str) else Path(rig)
    driver = make_rig(source, settings, port, sensor, fast, _events(draught or {}, fault or {}))
    for caution in cautions(driver):
        _log.warning(caution)
    return Rig(driver)

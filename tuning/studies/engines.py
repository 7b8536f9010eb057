"""Running jobs here, on this machine's cores, or on a Dask cluster."""

import logging
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

from gainsmith.tuning.studies.runs import Job, Run, execute, failed

if TYPE_CHECKING:
    from distributed import Client

# Each worker has a core to itself, so nothing in it may start threads of its own.
_ONE_THREAD = dict.fromkeys(
    ("GAINSMITH_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
_SECONDS_BETWEEN_LOOKS = 2.0


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow, daemon=True).start()


def _completed(
    submit: Callable[[Job], Future[Run]], jobs: Iterator[Job], window: Callable[[], int]
) -> Iterator[tuple[Job, Future[Run]]]:
    """Only a window of jobs is in flight. Its size is asked again even while none finishes."""
    pending: dict[Future[Run], Job] = {}
    while True:
        pending |= {submit(job): job for job in islice(jobs, max(window() - len(pending), 0))}
        if not pending:
            return
        for future in wait(pending, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
            yield pending.pop(future), future


def _until_a_crash(jobs: Iterator[Job], workers: int, suspects: list[Job]) -> Iterator[Run]:
    import loky

    pool = loky.ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )

    def submit(job: Job) -> Future[Run]:
        try:
            return pool.submit(execute, job)
        except BrokenExecutor as error:
            refused: Future[Run] = Future()
            refused.set_exception(error)
            return refused

    try:
        for job, future in _completed(submit, jobs, lambda: 0 if suspects else 3 * workers):
            if future.exception():
                suspects.append(job)
            else:
                yield future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _on_cores(jobs: Iterable[Job], workers: int) -> Generator[Run, None, None]:
    remaining = iter(jobs)
    while True:
        suspects: list[Job] = []
        yield from _until_a_crash(remaining, workers, suspects)
        if not suspects:
            return
        # A worker that dies takes the others' jobs with it; alone, only the guilty one fails.
        for job in suspects:
            guilty: list[Job] = []
            yield from _until_a_crash(iter([job]), 1, guilty)
            if guilty:
                yield failed(job, "its worker process died")


def _execute_on_cluster(job: Job) -> Run:
    os.environ["GAINSMITH_THREADS"] = "1"
    return execute(job)


class _ClusterWatch:
    """Counts a cluster's threads, and says when it has none. Workers may be queued for hours."""

    def __init__(self, client: "Client", address: str) -> None:
        self._client, self._address = client, address
        self._counted_at, self._threads, self._waiting = -math.inf, 0, False

    def lost(self) -> RuntimeError:
        return RuntimeError(f"lost the Dask scheduler at {self._address}; run again to resume")

    def window(self) -> int:
        if self._client.status != "running":
            raise self.lost()
        if time.monotonic() - self._counted_at >= _SECONDS_BETWEEN_LOOKS:
            self._count()
        return 3 * self._threads + 4

    def _count(self) -> None:
        try:
            self._threads = sum(self._client.nthreads().values())
        except OSError:
            raise self.lost() from None
        self._counted_at = time.monotonic()
        log = logging.getLogger("gainsmith")
        if not self._threads and not self._waiting:
            log.warning(
                "The Dask scheduler has no workers, so the study waits. Start one with "
                "`dask worker %s`, or stop with Ctrl-C.",
                self._address,
            )
        elif self._threads and self._waiting:
            log.info("A worker has joined, and the study goes on.")
        self._waiting = not self._threads


@contextmanager
def _without_dask_tracebacks() -> Iterator[None]:
    """Dask logs pages of them when a connection drops, which our one line then explains."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


def _on_cluster(jobs: Iterable[Job], address: str) -> Generator[Run, None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("Dask is not installed; run: pip install distributed") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with _without_dask_tracebacks(), client:
        executor, watch = client.get_executor(pure=False), _ClusterWatch(client, address)
        for job, future in _completed(
            lambda job: executor.submit(_execute_on_cluster, job), iter(jobs), watch.window
        ):
            if client.status != "running" or future.cancelled():
                raise watch.lost()
            crash = future.exception()
            if isinstance(crash, ImportError):
                raise RuntimeError(
                    f"a Dask worker cannot run gainsmith ({crash}); install it there"
                )
            yield failed(job, f"{type(crash).__name__}: {crash}") if crash else future.result()


def run_jobs(
    jobs: Sequence[Job], workers: int, scheduler: str | None
) -> Generator[Run, None, None]:
    """The runs as they finish. `workers` is the most processes to use without a scheduler."""
    if not jobs:
        return
    if scheduler:
        yield from _on_cluster(jobs, scheduler)
    elif workers > 1:
        yield from _on_cores(jobs, min(workers, len(jobs)))
    else:
        yield from map(execute, jobs)

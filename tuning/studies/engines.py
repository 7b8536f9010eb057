"""Running jobs here, on this machine's cores, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from itertools import islice

from gainsmith.tuning.studies.runs import Job, Run, execute, failed

# Each worker has a core to itself, so nothing in it may start threads of its own.
_ONE_THREAD = dict.fromkeys(
    ("GAINSMITH_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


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
    """Only a window of jobs is in flight, so memory does not follow the study's size."""
    pending: dict[Future[Run], Job] = {}
    while True:
        pending |= {submit(job): job for job in islice(jobs, max(window() - len(pending), 0))}
        if not pending:
            return
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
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


def on_cores(jobs: Iterable[Job], workers: int) -> Generator[Run, None, None]:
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


def on_cluster(jobs: Iterable[Job], address: str) -> Generator[Run, None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            'Dask is not installed; install the extra: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        executor = client.get_executor(pure=False)
        counted_at, threads = 0.0, 0

        def window() -> int:
            nonlocal counted_at, threads
            if time.monotonic() - counted_at > 2:
                counted_at, threads = time.monotonic(), sum(client.nthreads().values())
            return 3 * threads + 4

        for job, future in _completed(
            lambda job: executor.submit(_execute_on_cluster, job), iter(jobs), window
        ):
            if client.status != "running" or future.cancelled():
                raise RuntimeError(f"lost the Dask scheduler at {address}; run again to resume")
            crash = future.exception()
            if isinstance(crash, ImportError):
                raise RuntimeError(
                    f"a Dask worker cannot run gainsmith ({crash}); install it there"
                )
            yield failed(job, f"{type(crash).__name__}: {crash}") if crash else future.result()

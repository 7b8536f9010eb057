"""Spreading a batch over the cores. The kernels release the GIL, so plain threads do."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Protocol, Self, TypeVar, TypeVarTuple

_CHUNKS_PER_THREAD = 4


class Sliceable(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, which: slice, /) -> Self: ...


Batch = TypeVar("Batch", bound=Sliceable)
Out = TypeVar("Out", bound=Sliceable)
Shared = TypeVarTuple("Shared")


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    chosen = os.environ.get("GAINSMITH_THREADS") or os.environ.get("NUMBA_NUM_THREADS") or ""
    return max(int(chosen), 1) if chosen.isdigit() else core_count()


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix="gainsmith")


def spread(
    kernel: Callable[[Batch, Out, *Shared], None],
    batch: Batch,
    out: Out,
    shared: tuple[*Shared],
    grain: int,
) -> None:
    """Call `kernel(batch, out, *shared)` in chunks of at least `grain` candidates."""
    threads = thread_count() if len(batch) >= 2 * grain else 1
    if threads == 1:
        kernel(batch, out, *shared)
        return
    size = grain * max(1, len(batch) // (grain * threads * _CHUNKS_PER_THREAD))
    starts = iter(range(0, len(batch), size))

    def work() -> None:
        for start in starts:
            kernel(batch[start : start + size], out[start : start + size], *shared)

    helpers = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(threads - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()

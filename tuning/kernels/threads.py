"""Spreading a batch over the cores. The kernels release the GIL, so plain threads do."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from gainsmith.plants.model import Array

_CHUNKS_PER_THREAD = 4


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
    kernel: Callable[..., None], gains: Array, out: Array, arguments: tuple[Any, ...], grain: int
) -> None:
    """Call `kernel(gains, out, *arguments)` in chunks of at least `grain` rows."""
    threads = thread_count() if len(gains) >= 2 * grain else 1
    if threads == 1:
        kernel(gains, out, *arguments)
        return
    size = grain * max(1, len(gains) // (grain * threads * _CHUNKS_PER_THREAD))
    starts = iter(range(0, len(gains), size))

    def work() -> None:
        for start in starts:
            kernel(gains[start : start + size], out[start : start + size], *arguments)

    helpers = [_pool(os.getpid(), threads - 1).submit(work) for _ in range(threads - 1)]
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()

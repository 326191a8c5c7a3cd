"""Share one photo's work among the cores that its process has been given."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import cv2

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
MOST_THREADS = 4  # each holds a tile's worth of the network's memory
_limits: list[int] = []
_this_thread = threading.local()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def limit_threads(count: int) -> None:
    """Keep this process to `count` cores. On macOS, OpenCV neither heeds nor reports any limit but none at all."""
    _limits[:] = [count]
    cv2.setNumThreads(0 if count == 1 else count)


def _threads() -> int:
    return min(*(_limits or [cv2.getNumThreads()]), MOST_THREADS) - getattr(_this_thread, "taken", 0)


def in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Return the outcomes in order."""
    threads = min(_threads(), len(items))
    if threads < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def meanwhile(function: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """Start a function on another core, if there is one, and return what waits for its outcome."""
    if _threads() < 2:
        outcome = function()
        return lambda: outcome
    pool = ThreadPoolExecutor(1, initializer=setattr, initargs=(_this_thread, "taken", 1))  # one core is the caller's
    future = pool.submit(function)
    pool.shutdown(wait=False)
    return future.result

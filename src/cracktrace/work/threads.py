"""Share one photo's work among the cores that its process has been given."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import cv2

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
MOST_THREADS = 4  # each holds a tile's worth of the network's memory
_limits: list[int] = []


def limit_threads(count: int) -> None:
    """Keep this process to `count` cores. On macOS, OpenCV neither heeds nor reports any limit but none at all."""
    _limits[:] = [count]
    cv2.setNumThreads(0 if count == 1 else count)


def in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Return the outcomes in order."""
    threads = min(*(_limits or [cv2.getNumThreads()]), MOST_THREADS, len(items))
    if threads < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))

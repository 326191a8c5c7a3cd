"""Share one photo's work among the cores that its process has been given."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import cv2

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
MOST_THREADS = 4  # each holds a tile's worth of the network's memory


def in_threads(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """In order. OpenCV's thread count stands for the cores, since `Workers` sets it for each process."""
    threads = min(cv2.getNumThreads(), MOST_THREADS, len(items))
    if threads < 2:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))

"""Keep the peak of memory down, and the time that goes on getting it."""

import ctypes
import sys

TRIM_THRESHOLD, MMAP_THRESHOLD = -1, -3  # glibc's numbers for these options
LARGEST_REUSED, MOST_KEPT = 24 << 20, 48 << 20  # bytes


def _tell_glibc(function: str, *arguments: int) -> None:
    if sys.platform == "linux" and (call := getattr(ctypes.CDLL(None), function, None)):
        call(*arguments)


def reuse_memory() -> None:
    """Have this process keep freed arrays for the next. The system clears each new page, which is slow."""
    _tell_glibc("mallopt", MMAP_THRESHOLD, LARGEST_REUSED)
    _tell_glibc("mallopt", TRIM_THRESHOLD, MOST_KEPT)


def give_back_memory() -> None:
    """Return freed memory to the system. glibc would keep hundreds of megabytes of it, in a heap for each thread."""
    _tell_glibc("malloc_trim", 0)

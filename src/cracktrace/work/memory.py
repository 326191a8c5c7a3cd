"""Keep the peak of memory down."""

import ctypes
import sys


def give_back_memory() -> None:
    """Return freed memory to the system. glibc would keep hundreds of megabytes of it, in a heap for each thread."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

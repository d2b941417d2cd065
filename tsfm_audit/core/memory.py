"""Spend less time on managing memory and threads."""

import atexit
import ctypes
import gc
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_thread_pools = cache(ThreadpoolController)  # which searches every library that is loaded
_NEW_OBJECTS = 50_000  # between collections of garbage. Python's own figure is 700


def collect_seldom() -> None:
    """For a process of our own. Importing torch makes a million objects that are never garbage, and Python would
    search them again and again, and once more on its way out.
    """
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)


@cache
def reuse_freed_memory() -> None:
    """Let glibc hold on to as much as 256 MB that was freed.

    By default it hands each batch's arrays back to the system, and the next batch pays a page fault for
    every 4 kB of them. That can take longer than the work itself. A user's own setting is left alone.
    """
    if platform.libc_ver()[0] == "glibc" and not any(name.startswith("MALLOC_") for name in os.environ):
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        libc.mallopt(_TRIM_THRESHOLD, 256 * 2**20)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On narrow products its other threads gain nothing, and their spinning slows down the work between them."""
    with _thread_pools().limit(limits=1, user_api="blas"):
        yield

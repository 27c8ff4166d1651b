"""Keeping the garbage collector from walking a large feeder over and over.

A run holds millions of objects and makes few cycles. The collector stays on, as a user's policy may make more.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

NEW_OBJECTS_PER_COLLECTION = 5_000_000


def collect_rarely() -> None:
    """For a process of our own. At its exit the system frees a large feeder seconds faster than the collector does."""
    gc.set_threshold(NEW_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


@contextmanager
def fewer_collections() -> Iterator[None]:
    """For a call in someone else's process, whose settings are put back."""
    thresholds = gc.get_threshold()
    gc.set_threshold(NEW_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

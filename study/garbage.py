"""Keeping the garbage collector from walking a large feeder over and over."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

NEW_OBJECTS_PER_COLLECTION = 1_000_000


@contextmanager
def fewer_collections() -> Iterator[None]:
    """A run holds millions of objects and makes few cycles. It stays on, as a user's policy may make more."""
    thresholds = gc.get_threshold()
    gc.set_threshold(NEW_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)

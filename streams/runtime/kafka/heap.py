"""Keeps the garbage collector away from the monitors.

A site is about a thousand objects, which live for as long as the worker has it. A full collection
over thousands of sites stops every thread for seconds, the one that sends heartbeats too.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Final

_YOUNG_OBJECTS: Final = 20_000  # more than a checkpoint makes, and frees again by itself


@contextlib.contextmanager
def long_lived() -> Iterator[None]:
    """No collection looks at what is made in this block, until `sweep`."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        gc.enable()


def sweep() -> None:
    """Free the monitors that have been dropped: their devices refer to each other."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()

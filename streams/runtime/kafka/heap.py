"""Keeps the garbage collector away from the monitors.

A site is about a thousand objects, which live for as long as the worker has it. A full collection
over thousands of sites stops every thread for seconds, the one that sends heartbeats too.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Final

from detectors import SiteMonitor
from streams.turns import in_turns

_FEW_SITES: Final = 2000  # A collection over so many takes about a second.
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


async def free(dropped: list[SiteMonitor], staying: int) -> None:
    """Empty a list of monitors. If few stay, free whatever else was taken for long-lived too."""
    if not dropped:
        return
    async for _ in in_turns(range(len(dropped))):
        dropped.pop().dismantle()
    if staying <= _FEW_SITES:
        sweep()


def sweep() -> None:
    """Collect among all objects, the long-lived too."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()

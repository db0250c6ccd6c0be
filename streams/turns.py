"""Long work on the event loop, in turns of equal time."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from time import monotonic
from typing import Final, TypeVar

T = TypeVar("T")

TURN_S: Final = 0.01


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """The items, with a pause for the other tasks whenever their handling has taken a turn.

    Pausing after each would give a task with many light items next to nothing of a busy loop.
    """
    until = monotonic() + TURN_S
    for item in items:
        yield item
        if monotonic() >= until:
            await asyncio.sleep(0)
            until = monotonic() + TURN_S

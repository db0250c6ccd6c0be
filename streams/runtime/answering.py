"""Brings operators' actions from the store to the sites that this worker answers for."""

import asyncio
import contextlib
import math
import time
from collections.abc import Mapping
from typing import Final

from detectors.results import Action, Incident
from streams.runtime.engine import Engine
from streams.sinks.health import Health
from streams.store import Store, StoreError, actions

_POLL_S: Final = 0.5
_RATE_EVERY_S: Final = 30.0

Said = tuple[Incident, Action]


def unheard_of(store: Store, heard: Mapping[str, int]) -> list[Said]:
    """The actions that are later than what each of these sites has heard, in their order.

    It blocks, and raises `StoreError`.
    """
    return _unheard(store, heard, actions.heads_of(store, list(heard)))


def _unheard(store: Store, heard: Mapping[str, int], heads: list[actions.Head]) -> list[Said]:
    wanted = {id: name for id, site, name in heads if id > heard.get(site, math.inf)}
    incidents = {name: store.incident(name) for name in set(wanted.values())}
    said = [(i, a) for i in incidents.values() if i for a in i.actions if a.id in wanted]
    return sorted(said, key=lambda each: each[1].id)


async def keep_answering(
    engine: Engine, store: Store, health: Health, loading: asyncio.Lock, after: int
) -> None:
    """Follow the actions later than `after`. A site that is being loaded gets its own then."""
    rated_at, rated = -math.inf, after
    while True:
        with contextlib.suppress(StoreError):  # which the saves report
            if heads := await asyncio.to_thread(actions.heads, store, after):
                async with loading:
                    heard = {site: watch.answered for site, watch in engine.watches.items()}
                    for incident, action in await asyncio.to_thread(_unheard, store, heard, heads):
                        engine.answer(incident, action)
                    after = heads[-1].id
            if rated != after or time.monotonic() - rated_at >= _RATE_EVERY_S:
                health.show_rate(*await asyncio.to_thread(actions.rate, store))
                rated_at, rated = time.monotonic(), after
        await asyncio.sleep(_POLL_S)

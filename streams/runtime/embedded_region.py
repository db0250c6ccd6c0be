"""The regional stage of the embedded runner: its table is in the store."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import Executor
from typing import Final

import msgspec

from detectors.fleet import Fleet
from streams.reading import Reading
from streams.runtime.engine import Engine
from streams.runtime.region import Region
from streams.runtime.relay import Parcel, Relay
from streams.sinks.health import Health
from streams.store import Store, StoreError, region_rows

_decode_replies: Final = msgspec.msgpack.Decoder(list[Reading]).decode


class EmbeddedRegion(Region):
    """`append` puts replies into the journal. `writer` has one thread, so writes land in order.

    The stage goes on while the store is down. While the journal is full, replies are saved with the
    rows instead: saves must go on, since only they make room in the journal.
    """

    def __init__(
        self,
        fleet: Fleet,
        engine: Engine,
        health: Health,
        store: Store,
        writer: Executor,
        append: Callable[[Sequence[Reading]], Awaitable[None]],
    ) -> None:
        super().__init__(fleet, engine, health)
        self._store = store
        self._writer = writer
        self._append = append
        self._rows: dict[str, bytes] = {}
        self._unstored: dict[str, bytes] = {}
        self._relay = Relay(self._rows, logs=1)
        self._owed: list[Reading] = []  # replies that the journal has not taken yet
        first = min((site.id for site in fleet.sites), default="")
        self._owed_name = f".owed {first}"  # a store may be shared
        self._has_stored_owed = False

    async def resume(self, stored: dict[str, bytes]) -> None:
        """Continue from the store's rows."""
        async with self._passing:
            self._rows |= stored
            self._relay.reread()
            with contextlib.suppress(KeyError, ValueError):
                self._owed = _decode_replies(self._rows.pop(self._owed_name))
            self._has_stored_owed = bool(self._owed)
            await self._repay()

    async def make_durable(self) -> None:
        """Save what has come of all that the sites have shared so far, or raise `StoreError`."""
        await self.pass_on()
        rows, is_owing = dict(self._unstored), bool(self._owed)
        if is_owing or self._has_stored_owed:
            rows[self._owed_name] = msgspec.msgpack.encode(self._owed)
        if rows:
            await asyncio.wrap_future(self._writer.submit(region_rows.write, self._store, rows))
            self._unstored = {n: row for n, row in self._unstored.items() if row != rows.get(n)}
            self._has_stored_owed = is_owing

    async def _send(self, parcel: Parcel) -> None:
        replies, rows = await self._relay.take(parcel, self.neighbourhoods)
        self._rows |= rows
        self._unstored |= rows
        self._owed += replies
        await self._repay()

    async def _repay(self) -> None:
        if self._owed:
            with contextlib.suppress(StoreError):  # the next round tries again
                await self._append(list(self._owed))
                self._owed = []

    def _answered_until(self) -> float:
        return self._relay.now

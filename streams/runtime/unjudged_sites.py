"""The sites that are not being judged, and have no alert of their own for it."""

import asyncio
import time
from typing import Final

from streams.formats import some
from streams.runtime.engine import Engine
from streams.sinks.troubles import Troubles

_CHECK_EVERY_S: Final = 5.0
_DEFECT_S: Final = 86_400  # one that has not shown for a whole day is no longer in the way


async def report_unjudged_sites(engine: Engine, troubles: Troubles) -> None:
    """Tell of them as troubles."""
    while True:
        now = time.monotonic()
        failing = [site for site, at in engine.failed_at.items() if now - at < _DEFECT_S]
        defect = f"a defect stops the monitor of {some(failing)}; the log has its traceback"
        troubles.set("monitor", defect if failing else None)
        missed = engine.summarised()
        share = f"{len(missed):,} of {len(engine.watches):,} sites"
        troubles.stand_for("unconnected", missed, f"nothing has come from {share}: {some(missed)}")
        await asyncio.sleep(_CHECK_EVERY_S)

"""`pvwatch`, with a worker that notes when it has judged each message, in `judged` beside it."""

from array import array
from pathlib import Path

import numpy as np
from aiokafka import ConsumerRecord

from streams.cli import main
from streams.runtime.kafka import worker
from streams.runtime.kafka.internals import Fetch

NOTE = np.dtype([(name, "f8") for name in ("partition", "offset", "arrived", "judged")])


def read(folder: Path) -> np.ndarray:
    """The notes of the worker that runs in a folder."""
    content = (folder / "judged").read_bytes()
    return np.frombuffer(content, NOTE, len(content) // NOTE.itemsize)


if __name__ == "__main__":
    from time import time

    class Probed(worker.Worker):
        async def _judge(self, fetch: Fetch) -> None:
            await super()._judge(fetch)
            notes.flush()

        def _take(self, record: ConsumerRecord) -> None:
            super()._take(record)
            if record.headers:  # a reply of the regional stage, which no logger has sent
                return
            note = record.partition, record.offset, record.timestamp / 1000, time()
            notes.write(array("d", note))

    worker.Worker = Probed
    with open("judged", "wb") as notes:
        main()

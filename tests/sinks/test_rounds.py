"""With many sites, the dispatcher makes few rounds, and still sends news at once."""

import asyncio

from streams.sinks import dispatcher
from streams.store import Store
from tests.servers import Webhook
from tests.sinks.scene import Monitor, Worker, outage


async def test_it_rests_until_there_is_news(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatcher, "TICK", 0.01)
    monkeypatch.setattr(dispatcher, "_SITES_A_TICK", 1)
    monkeypatch.setattr(dispatcher, "_LONGEST_REST", 10_000)
    with Store.open(tmp_path, create=True) as store, Webhook() as alertmanager:
        worker, rounds = Worker(store, alertmanagers=[alertmanager.url]), []
        worker.monitors |= {f"site{number}": Monitor() for number in range(10_000)}
        monkeypatch.setattr(worker.dispatcher._tracker, "expire", rounds.append)
        task = asyncio.create_task(worker.dispatcher.run())
        await asyncio.sleep(0.3)
        assert len(rounds) <= 1
        worker.dispatcher.publish([outage(worker.now)])
        async with asyncio.timeout(30):
            while not alertmanager.bodies:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        task.cancel()
        await asyncio.wait([task])
    assert alertmanager.bodies[0][0]["labels"]["incident"] == "a1"

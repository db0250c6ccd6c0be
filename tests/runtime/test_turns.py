import asyncio
import itertools

from streams.turns import TURN_S, in_turns


async def test_tasks_share_the_loop_by_time_and_not_by_items(monkeypatch):
    clock, done = [0.0], []

    async def work(name, count, seconds):
        async for _ in in_turns(range(count)):
            clock[0] += seconds
            done.append(name)

    monkeypatch.setattr("streams.turns.monotonic", lambda: clock[0])
    await asyncio.gather(work("light", 30, TURN_S / 9.5), work("heavy", 3, 1.5 * TURN_S))
    runs = [(name, len(list(run))) for name, run in itertools.groupby(done)]
    assert runs == [("light", 10), ("heavy", 1)] * 3

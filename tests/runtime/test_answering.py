"""From an action in the store to the site's gate."""

import asyncio

import pytest

from detectors.fleet import Fleet
from detectors.results import Output
from streams.address import Address
from streams.runtime.answering import unheard_of
from streams.runtime.embedded import Embedded
from streams.runtime.watch import Watch
from streams.service import serving
from streams.simulator import Simulation, faults
from streams.store import Store, Update
from streams.store.actions import Request, act
from tests.runtime.rig import DAY, HOUR, NOON, past_site, replayed, results

SITE = past_site(interval=900)
TRIPS = [faults.Trip("inv1", NOON + day * DAY, NOON + day * DAY + 2 * HOUR) for day in (0, 5)]
DISMISS = Request(action="dismiss", by="Kim")


@pytest.mark.parametrize("running", [True, False], ids=["while it runs", "while it is down"])
async def test_a_dismissal_reaches_the_gate_and_outlasts_a_restart(tmp_path, running):
    readings = list(Simulation(SITE, NOON - DAY, NOON + 6 * DAY, TRIPS, sky="clear"))
    (first,), _ = replayed([SITE], [r for r in readings if r.time <= NOON + DAY], tmp_path)
    if not running:
        with Store.open(tmp_path) as store:
            act(store, first.id, DISMISS)
    for since, until in (1, 2), (2, 7):
        runner = Embedded(Fleet(sites=(SITE,)), tmp_path)
        async with serving(runner, Address("127.0.0.1", 0)), asyncio.timeout(120):
            await runner.ready.wait()
            if running and since == 1:
                act(runner.store, first.id, DISMISS)
                while not runner.engine.watches["roof"].answered:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
            await runner.submit([r for r in readings if since < (r.time - NOON) / DAY <= until])
            await runner.settle()
    found, _ = results(tmp_path)
    assert [(bool(i.alerted_at), i.suppressed_by) for i in found] == [
        (True, "dismissed"),
        (False, "dismissed"),
    ]


def test_the_gap_of_a_site_that_never_sent_can_be_dismissed(tmp_path):
    watch = Watch.restore(SITE, None)
    for now in NOON, NOON + 3 * HOUR:
        watch.pacer.tick(NOON, now)
    (gap,) = watch.drain().output.incidents
    with Store.open(tmp_path, create=True) as store:
        store.write([Update("roof", Output(incidents=[gap]))])
        act(store, gap.id, DISMISS)
        assert unheard_of(store, {"other": 0}) == []
        (said,) = unheard_of(store, {"roof": watch.answered})
        watch.answer(*said)
        assert unheard_of(store, {"roof": Watch.restore(SITE, watch.checkpoint()).answered}) == []
    assert gap.is_firing
    assert [each.is_firing for each in watch.drain().output.incidents + watch.open_incidents()] == [
        False
    ] * 2

"""Changes on one worker's pages hold on another, and through a kill."""

import shutil
from unittest.mock import AsyncMock, Mock

import pytest

from detectors.fleet import Fleet
from streams.fleet_file import load_fleet
from streams.reading import Reading
from streams.runtime.kafka.cluster import Cluster
from streams.runtime.kafka.worker import Worker
from streams.simulator import write_fleet
from streams.store import Store
from tests.editing.browser import Page
from tests.editing.test_pages import WORK
from tests.runtime.rig import Outage, Run, past_site, post
from tests.runtime.test_kafka import Topics
from tests.servers import wait_for

ROOFS = [f"roof{n}" for n in range(20)]
TABLE = "id;position;kWp\n" + "".join(f"{id};{n} 0;9,8\n" for n, id in enumerate(ROOFS, 10))


def test_edits_hold_through_two_workers_and_a_kill(kafka, postgres_url, tmp_path):
    outage, topics = Outage(["planned", "replaced", "faulty"]), Topics(kafka, tmp_path)
    write_fleet(topics.fleet, outage.sites)
    topics.fleet.write_text(f"# Kept in git.\n{topics.fleet.read_text()}")
    files = [shutil.copy(topics.fleet, tmp_path / f"{name}.yaml") for name in ("one", "two")]
    options = "--broker", kafka.address, "--store", postgres_url
    one, two = (Run(tmp_path / file.stem, file, *options, **topics.environment) for file in files)

    def stops():
        found = (each for each in store.incidents(open=True) if each.unit == "inv1")
        return {each.site: each for each in found}

    with one, two, Store.open(postgres_url) as store:
        wait_for(lambda: 0 < two.metric("sites") < 3, "the sites to be shared")
        wait_for(lambda: one.metric("sites") + two.metric("sites") == 3 and one.metric("ready"))
        topics.send(outage.before)
        Page(f"{one.url}/import").upload("table", "sites.csv", TABLE).apply()
        # These may reach the other worker before it has looked at the log.
        now = outage.readings[-1].time
        assert post(one.url, [Reading(id, now, {"inv1.p_ac": 900.0}) for id in ROOFS])[0] == 202
        wait_for(lambda: one.metric("sites") + two.metric("sites") == 23, "the new sites")
        wait_for(lambda: all(store.site(id).inverters for id in ROOFS), "their first readings")

        Page(f"{one.url}/maintenance/planned").press("Preview", WORK, start="2020-01-01").apply()
        preview = Page(f"{one.url}/replace/replaced?inverter=inv1").press("Preview", id="inv3")
        Page(preview.url.replace(one.url, two.url)).apply()  # as behind a load balancer
        topics.send([each for each in outage.during if each.site == "faulty"])
        wait_for(lambda: "faulty" in stops() and stops()["faulty"].alerted_at, "an alert")
        incident = f"incidents/{stops()['faulty'].id}"
        Page(f"{one.url}/{incident}").press("Assign", by="Kim", to="Åsa")

        one.kill()
        wait_for(lambda: two.metric("sites") == 23, "the takeover")
        topics.send([each for each in outage.during if each.site != "faulty"])
        wait_for(lambda: len(stops()) == 3, "the other two stops")
        held = {site: each.suppressed_by for site, each in stops().items() if not each.alerted_at}
        assert held == {"planned": "maintenance", "replaced": "maintenance"}
        assert "Åsa" in Page(f"{two.url}/{incident}").text
        Page(f"{two.url}/edit/roof0").press("Preview", name="While one was down").apply()

        two.kill()
        one.start()
        wait_for(lambda: one.metric("sites") == 23, "the first worker to have them all")
        assert (one.metric("fleet_change"), one.metric('trouble{kind="overruled"}')) == (5, 0)
        assert "Åsa" in Page(f"{one.url}/{incident}").text
        assert "Planned work" in Page(f"{one.url}/sites/planned").text
    assert files[0].read_text() == files[1].read_text()
    assert files[0].read_text().startswith("# Kept in git.\n")
    sites = {site.id: site for site in load_fleet(files[0]).sites}
    assert (sites["roof0"].name, sites["replaced"].inverters[-1].id) == (
        "While one was down",
        "inv3",
    )
    assert topics.read("rejected") == []


@pytest.mark.parametrize("is_coming", [True, False])
async def test_a_reading_of_an_unknown_site_waits_only_if_a_change_is_coming(tmp_path, is_coming):
    cluster = Cluster.from_environment("127.0.0.1:9092", {})  # It is never connected to.
    worker, taken = Worker(cluster, Fleet(sites=(past_site("old"),)), tmp_path), []

    def expects_change():
        if is_coming:  # It has arrived by the next look.
            worker.begin_with(Fleet(sites=(past_site("old"), past_site("new"))))
        return is_coming

    with worker:
        worker.expects_change, worker._group = expects_change, Mock(settled=AsyncMock())
        worker._partitions[0], worker._listening = Mock(position=0), Mock()
        worker._timekeeper = Mock(is_due=False)
        worker._take = lambda _: taken.append("new" in worker.decoder.sites)
        await worker._judge(Mock(partition=0, records=[Mock(key=b"new", offset=0)]))
    assert taken == [is_coming]

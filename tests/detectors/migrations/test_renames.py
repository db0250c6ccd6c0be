"""A rename in mid-outage changes nothing but the names."""

import msgspec
import pytest
from msgspec.structs import replace

from detectors import SiteMonitor, checkpoint
from streams.simulator import Simulation, faults
from tests.detectors.migrations.test_format1 import FOLDER
from tests.detectors.rig import eventful
from tests.runtime.rig import DAY, HOUR, NOON, past_site

SITE = past_site(interval=900)
TRIPS = [faults.Trip("inv1", start, start + 2 * HOUR) for start in (NOON - DAY, NOON)]


def with_ids(inverter="inv1", mppt="a", sensor="poa"):
    def named(device, id):
        return replace(device, id=id, known_as=(device.id,) * (id != device.id))

    (first, second), (cell, station) = SITE.inverters, SITE.sensors
    first = replace(named(first, inverter), mppts=(named(first.mppts[0], mppt), *first.mppts[1:]))
    return replace(SITE, inverters=(first, second), sensors=(named(cell, sensor), station))


@pytest.fixture(scope="module")
def halves():
    readings = list(Simulation(SITE, NOON - 3 * DAY, NOON + 8 * HOUR, TRIPS, sky="clear"))
    return [r for r in readings if r.time <= NOON + HOUR], [
        r for r in readings if r.time > NOON + HOUR
    ]


def fed(monitor, readings):
    for reading in readings:
        monitor.feed(reading.time, reading.values)
    return monitor


@pytest.mark.parametrize(
    "ids",
    [
        {"inverter": "east roof"},
        {"mppt": "upper"},
        {"sensor": "cell"},  # its old name is also that of a plane's light
        {"inverter": "energy", "mppt": "upper", "sensor": "cell"},
    ],
    ids=lambda ids: "+".join(ids),
)
def test_the_monitor_goes_on_as_if_the_names_had_always_been_so(halves, ids):
    """The logger keeps to the old names. Incidents keep the ids that the old names gave them."""
    before, after = halves
    old = fed(SiteMonitor(SITE), before)
    renamed = SiteMonitor.restore(with_ids(**ids), old.checkpoint())
    always = SiteMonitor.restore(
        with_ids(**ids), fed(SiteMonitor(with_ids(**ids)), before).checkpoint()
    )
    assert [i.id for i in renamed.open_incidents()] == [i.id for i in old.open_incidents()] != []
    assert without_ids(renamed) == without_ids(always)
    found, expected = (fed(monitor, after).drain(full=True) for monitor in (renamed, always))
    assert found.days == expected.days
    assert [replace(i, id="") for i in found.incidents] == [
        replace(i, id="") for i in expected.incidents
    ]
    assert found.days[0].energy_wh == fed(old, after).drain(full=True).days[-7].energy_wh > 0


def without_ids(monitor):
    """All of the state, so that a stage which keeps a name in a new place is noticed here."""
    state = checkpoint.unpack(monitor.checkpoint())["state"]
    for case in state["casebook"]["cases"]:
        del case["id"]
    for episode in state["arbiter"].values():
        del episode["filed_in"]
    return msgspec.json.decode(msgspec.json.encode(state))


def test_a_checkpoint_of_format_1_is_renamed_too():
    site, _ = eventful(600)
    inverters = tuple(replace(i, id=f"new-{i.id}", known_as=(i.id,)) for i in site.inverters)
    saved = (FOLDER / "trip.checkpoint").read_bytes()
    old, new = (SiteMonitor.restore(s, saved) for s in (site, replace(site, inverters=inverters)))
    found = [(i.id, i.unit) for i in new.open_incidents()]
    assert found == [(i.id, f"new-{i.unit}") for i in old.open_incidents()] != []
    assert new.status().units[0].energy_wh == old.status().units[0].energy_wh


def test_a_device_that_replaces_two_is_neither(halves):
    joined = replace(SITE.inverters[0], id="big", known_as=("inv1", "inv2"))
    saved = fed(SiteMonitor(SITE), halves[0][:20]).checkpoint()
    assert SiteMonitor.restore(replace(SITE, inverters=(joined,)), saved).renamed == {}

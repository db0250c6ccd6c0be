"""Towns of houses without a sensor: copies of one, which has learned from its neighbours."""

from collections.abc import Iterator
from functools import cache
from math import isqrt

import msgspec
from msgspec.structs import replace

from detectors import checkpoint
from detectors.fleet import Fleet, Site
from streams.reading import Reading
from streams.runtime.replay.batches import batches
from streams.runtime.replay.group import Group
from streams.runtime.replay.team import Leader
from streams.simulator import Simulation, merge
from streams.simulator.chance import dice
from streams.simulator.region import Region
from streams.simulator.sky import dullness, weather_of

HOUSES = 12
FIRST = "town00000"  # Every town's name is as long, so that it can be replaced in packed state.
# The copies send the same readings, so all must have nearly the same sun. That makes towns small.
_SIZE_KM = 0.2
_APART_DEGREES = 0.005


class Town:
    """Houses like `house` under one sky, warmed from `first` to `start`, that send until `end`."""

    def __init__(self, house: Site, first: float, start: float, end: float) -> None:
        sky = Region(house, 0, lambda day: weather_of(dullness(house, 0, day)))
        places = [sky.position(*km) for km in _SIZE_KM * dice(0, FIRST).random((HOUSES, 2))]
        self.houses = [
            replace(house, id=f"{FIRST}-{n}", latitude=latitude, longitude=longitude, sensors=())
            for n, (latitude, longitude) in enumerate(places)
        ]
        self.readings: dict[str, list[Reading]] = {each.id: [] for each in self.houses}
        warming = []
        for reading in merge(Simulation(each, first, end, sky=sky) for each in self.houses):
            (self.readings[reading.site] if reading.time > start else warming).append(reading)
        group = Group(Fleet(sites=tuple(self.houses)))
        leader = Leader(group)
        for batch in batches(warming):
            if not batch.is_last:  # That would end the day, which the workers are to go on with.
                leader.judge(batch)
        self.checkpoints = {id: watch.monitor.checkpoint() for id, watch in group.watches.items()}

    def copies(self, towns: int) -> Iterator[tuple[Site, Site]]:
        """Each house of so many towns, which lie on a grid, with the house that it is a copy of."""
        for number in range(towns):
            north, east = (_APART_DEGREES * (n + 1) for n in divmod(number, isqrt(towns)))
            for house in self.houses:
                id = house.id.replace(FIRST, f"town{number:05}")
                latitude, longitude = house.latitude + north, (house.longitude + east + 180) % 360
                yield replace(house, id=id, latitude=latitude, longitude=longitude - 180), house


def moved(saved: bytes, site: str) -> bytes:
    """A checkpoint as that of a copy. A house's neighbours become those of the copy's town."""
    state = _packed_state(saved).replace(FIRST.encode(), site[: len(FIRST)].encode())
    return checkpoint.pack({"site": site, "position": {}, "state": msgspec.Raw(state)})


@cache
def _packed_state(saved: bytes) -> bytes:
    return msgspec.msgpack.encode(checkpoint.unpack(saved)["state"])

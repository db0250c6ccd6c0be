"""The inverters that have left the fleet file, and that older files still have."""

from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from detectors.evaluation.period.history import bounds
from detectors.fleet import Fleet, Inverter, Site
from detectors.fleet.timeline import Timeline
from streams.reading import Reading
from streams.store import Store, versions


class _Succession(NamedTuple):
    old: str
    new: str
    time: int  # POSIX, the midnight between them


class Former:
    """`fleet` has these inverters again, with the dates that their edits have given them."""

    def __init__(self, fleet: Fleet, store: Store) -> None:
        edited = versions.timelines(store, [site.id for site in fleet.sites])
        self._successions: dict[str, list[_Succession]] = {}
        sites = (self._dated(s, edited[s.id], store) if s.id in edited else s for s in fleet.sites)
        self.fleet = replace(fleet, sites=tuple(sites))

    def credited(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        """A column that is now mapped to an inverter measured its predecessor before it came."""
        for reading in readings:
            for old, new, time in reversed(self._successions.get(reading.site, ())):
                if reading.time <= time:
                    named = ((*key.partition("."), value) for key, value in reading.values.items())
                    values = {(old if id == new else id) + dot + f: v for id, dot, f, v in named}
                    reading = reading._replace(values=values)
            yield reading

    def _dated(self, site: Site, timeline: Timeline, store: Store) -> Site:
        listed = {each.id for each in timeline.latest.inverters}
        listed |= {name for each in site.inverters for name in (each.id, *each.known_as)}
        gone: dict[str, Inverter] = {}
        came: dict[str, date] = {}
        for (_, before), (start, after) in pairwise(timeline.stretches()):
            had, has = ({each.id: each for each in s.inverters} for s in (before, after))
            left = [
                replace(each, until=start - timedelta(days=1))
                for id, each in had.items()
                if id not in has.keys() | listed and _has_run(store, site.id, id)
            ]
            gone |= {each.id: each for each in left}
            # One that was only added may have been there all along.
            new = list(has.keys() - had.keys()) if left else []
            came |= dict.fromkeys(new, start)
            if len(left) == len(new) == 1:
                succession = _Succession(left[0].id, new[0], bounds(site, start, start)[0])
                self._successions.setdefault(site.id, []).append(succession)
        if not gone:
            return site
        order = [each.id for _, stood in timeline.stretches() for each in stood.inverters]
        order += [each.id for each in site.inverters]
        every = sorted((*gone.values(), *site.inverters), key=lambda each: order.index(each.id))
        dated = (replace(each, since=each.since or came.get(each.id)) for each in every)
        return replace(site, inverters=tuple(dated))


def _has_run(store: Store, site: str, inverter: str) -> bool:
    """One that never has was most likely a mistake in the fleet file."""
    return any(day.energy_wh for day in store.days(site, unit=inverter))

"""What stood at a site on each day of a period."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date

from msgspec.structs import replace

from detectors.fleet import Inverter, Mppt, Site
from detectors.fleet.ratings import by_name, implied, rated
from detectors.fleet.timeline import Timeline
from detectors.results import Day


def day_by_day(
    timeline: Timeline, watched: Mapping[date, Collection[str]], days: Iterable[Day]
) -> list[Site]:
    """The site on each date, with a rating on every unit that has a part in a stated one.

    `watched` has the units in each date's records. They outweigh the timeline where an inverter has
    no dates, since a backfill or an earlier release may have known other inverters than it does.
    """
    rows = [day for day in days if day.energy_wh]
    sizes, producing = implied(rows), defaultdict[date, set[str]](set)
    for row in rows:
        producing[row.date].add(row.unit)
    known = {each.id: each for _, site in timeline.versions for each in site.inverters}
    done: dict[object, Site] = {}  # Most days are alike.

    def stood(day: date, units: Collection[str]) -> Site:
        site = timeline.on(day)
        listed = {each.id for each in site.inverters}
        others = {name for name in producing[day] - listed if name in units and "." not in name}
        is_edit = any(version.start == day for version in timeline.versions)
        if (key := (id(site), is_edit, frozenset(units), frozenset(others))) not in done:
            own = [each for each in site.inverters if each.id in units or each.since or not units]
            sized = sizes if timeline.latest.rating else {}
            until = day if is_edit else None  # The edit came in the day, and replaced them.
            extra = (known.get(name) or _as_recorded(name, units, sized) for name in sorted(others))
            whole = replace(site, inverters=(*own, *(replace(i, until=until) for i in extra)))
            done[key] = rated(whole, by_name(whole, sizes))
        return done[key]

    return [stood(day, units) for day, units in watched.items()]


def _as_recorded(name: str, units: Collection[str], sizes: Mapping[str, float]) -> Inverter:
    """One that left the fleet file before its versions were kept, with the ledger's ratings."""

    def size(unit: str) -> float | None:
        return float(f"{sizes[unit]:.4g}") if unit in sizes else None

    inputs = sorted(unit for unit in units if unit.startswith(f"{name}."))
    mppts = tuple(Mppt(id=unit.partition(".")[2], pdc0=size(unit)) for unit in inputs)
    return Inverter(id=name, mppts=mppts, pdc0=None if mppts else size(name))

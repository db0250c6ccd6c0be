"""A DC rating that is stated for several units together: an inverter's, or the whole site's."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from msgspec.structs import replace

from detectors.fleet import Array, Inverter, Site

T = TypeVar("T", bound=Array)


class Pool(NamedTuple):
    """Units that have no rating of their own, and the W that they have together."""

    units: list[str]
    pdc0: float


def pools(site: Site) -> list[Pool]:
    """What is left of each stated total, once its rated parts are taken off.

    `site` is that of one day. An inverter that is being replaced has no part in the site's total.
    """
    found = [_pool(each.pdc0, [each]) for each in site.inverters if each.mppts and each.pdc0]
    if site.pdc0:
        staying = [each for each in site.inverters if each.until is None]
        rated = sum(each.rating or 0.0 for each in staying)
        found.append(_pool(site.pdc0 - rated, [each for each in staying if not each.rating]))
    return [pool for pool in found if pool.units and pool.pdc0 > 0]


def _pool(total: float, inverters: list[Inverter]) -> Pool:
    arrays = [pair for inverter in inverters for pair in inverter.arrays()]
    unrated = [name for name, a in arrays if not a.pdc0 and "no_output" not in a.accept]
    return Pool(unrated, total - sum(array.pdc0 or 0.0 for _, array in arrays))


def settled(site: Site) -> Site:
    """The site of one day, in which a unit that is alone in its pool has the pool's rating."""
    return rated(site, {pool.units[0]: pool.pdc0 for pool in pools(site) if len(pool.units) == 1})


def by_name(site: Site, sizes: Mapping[str, float]) -> dict[str, float]:
    """The rating of each unit and inverter of one day that has one, and of the site as `""`.

    A pool is divided in the proportion of `sizes`. What is accepted to give nothing is no part of a
    sum, as in the ledger.

    >>> barn = Site(id="barn", latitude=48, longitude=11, timezone="UTC", pdc0=9000,
    ...     inverters=(Inverter(id="a"), Inverter(id="b")))
    >>> by_name(barn, {"a": 5000, "b": 2500})
    {'a': 6000.0, 'b': 3000.0, '': 9000.0}
    """
    found = {name: array.pdc0 for name, _, array in site.arrays() if array.pdc0}
    for units, total in pools(site):
        shown = [sizes[name] for name in units if name in sizes]
        usual = sum(shown) / len(shown) if shown else 1.0
        found |= {name: total * sizes.get(name, usual) / (usual * len(units)) for name in units}
    staying = [each for each in site.inverters if each.until is None]
    wholes = {each.id: [each] for each in site.inverters if each.mppts} | {"": staying}
    for whole, inverters in wholes.items():
        parts = [
            found.get(name, 0.0)
            for inverter in inverters
            for name, array in inverter.arrays()
            if "no_output" not in (*inverter.accept, *array.accept)
        ]
        if parts and all(parts):
            found[whole] = sum(parts)
    return found


def implied(days: Iterable[Any]) -> dict[str, float]:
    """The rating by which the ledger has gone in these of its rows, for each unit that made any."""
    wh, hours = Counter[str](), Counter[str]()
    for day in days:
        if day.specific_yield:
            wh[day.unit] += day.energy_wh
            hours[day.unit] += day.specific_yield
    return {unit: wh[unit] / hours[unit] for unit in wh}


def rated(site: Site, ratings: dict[str, float]) -> Site:
    """The site with these ratings, by the names of its inverters and MPPTs."""

    def own(name: str, array: T) -> T:
        return replace(array, pdc0=ratings.get(name, array.pdc0))

    if not ratings:
        return site
    inverters = (
        replace(own(each.id, each), mppts=tuple(own(f"{each.id}.{m.id}", m) for m in each.mppts))
        for each in site.inverters
    )
    return replace(site, inverters=tuple(inverters))

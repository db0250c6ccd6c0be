"""The lines of a table of totals. The pages, their CSV files and the API all show these."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Final

from msgspec import Struct

from detectors.fleet import Site
from streams.errors import InputError
from streams.store import Store, periods
from streams.store.periods import Figures, Step
from streams.store.portfolio import Listed

LABEL: Final = "label:"  # before a label's name, to group by its values


class Line(Struct, gc=False):
    """The totals of a site, a group of sites, a unit, a day or a month."""

    key: str  # an id, an owner, a label's value or a date. Empty for the sites that have none.
    name: str  # a site's name, and otherwise the key
    sites: int
    totals: Figures


def of_sites(store: Store, sites: Sequence[Site], first: date, last: date) -> list[Line]:
    found = periods.by_site(store, sites, first, last)
    return [Line(site.id, site.title, 1, found[site.id]) for site in sites]


def of_units(store: Store, site: Site, first: date, last: date, mppts: bool = True) -> list[Line]:
    """The site's own line comes first, with an empty key."""
    found = periods.by_unit(store, site, first, last, mppts)
    return [Line(unit, unit, 1, totals) for unit, totals in found.items()]


def of_steps(
    store: Store, sites: Sequence[Site], first: date, last: date, step: Step, unit: str = ""
) -> list[Line]:
    found = periods.over_time(store, sites, first, last, step, unit)
    keys = (start.isoformat() if step == "day" else start.isoformat()[:7] for start in found)
    return [Line(k, k, len(sites), totals) for k, totals in zip(keys, found.values(), strict=True)]


def joined(lines: Sequence[Line], key: str = "") -> Line:
    """Several sites' lines as one."""
    return Line(key, key, len(lines), periods.together([line.totals for line in lines]))


def grouped(sites: Sequence[Site | Listed], lines: Sequence[Line], by: str) -> list[Line]:
    """The sites' lines, joined by `owner` or by a label such as `label:team`."""
    if by != "owner" and not by.startswith(LABEL):
        raise InputError(f"sites can be grouped by owner or by a label such as {LABEL}team")
    groups = defaultdict[str, list[Line]](list)
    by_id = {site.id: site for site in sites}
    for line in lines:
        site = by_id[line.key]
        key = site.owner if by == "owner" else site.labels.get(by.removeprefix(LABEL), "")
        groups[key].append(line)
    return [joined(groups[key], key) for key in sorted(groups)]


def label_pairs(texts: Iterable[str]) -> list[tuple[str, str]]:
    """Names and values, from texts such as `team=north`."""
    pairs = []
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"a label must look like team=north, not {text!r}")
        pairs.append((name.strip(), value.strip()))
    return pairs


RANKINGS: Final[dict[str, Callable[[Figures], float | None]]] = {
    "lost": lambda totals: -totals.lost_total_wh,
    "cost": lambda totals: -sum(totals.cost.values()) if totals.cost else None,
    "made": lambda totals: totals.energy_wh,
    "budget": lambda totals: totals.over_budget_wh,
    "yield": lambda totals: totals.specific_yield,
    "availability": lambda totals: totals.time_availability,
}
"""What lines can be ranked by. The worst has the lowest value."""


def worst_first(lines: Iterable[Line], ranking: str) -> list[Line]:
    """Those that lack the figure come last."""
    figure = RANKINGS[ranking]
    return sorted(lines, key=lambda line: ((value := figure(line.totals)) is None, value or 0.0))

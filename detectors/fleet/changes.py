"""What has changed about a site, in words. Keys and values are given as in the fleet file."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Any, Final

import msgspec
from msgspec.structs import asdict, replace

from detectors.fleet import Site
from detectors.fleet.timeline import Correction, Timeline

_DEVICES: Final = {"inverters": "inverter", "mppts": "MPPT", "sensors": "sensor", "meters": "meter"}


def differences(before: Site, after: Site) -> list[str]:
    """A line for each value that differs, and for each device that has come or gone.

    >>> from detectors.fleet import Inverter
    >>> barn = Site(id="barn", latitude=48, longitude=11, timezone="UTC", price_per_kwh=0.11)
    >>> differences(barn, replace(barn, price_per_kwh=0.2, inverters=(Inverter(id="inv1"),)))
    ['price_per_kwh: 0.11 → 0.2', 'inverter inv1 added']
    """
    old, new = (msgspec.to_builtins(asdict(site)) for site in (before, after))
    return list(_differences(old, new, ""))


def history(timeline: Timeline, first: date = date.min, last: date = date.max) -> list[str]:
    """What changed in a period by the fleet file, and then the corrections that bear on it."""
    stated = Timeline(timeline.versions).stretches(first, last)
    lines = [
        f"{after.start}: {line}"
        for before, after in pairwise(stated)
        for line in differences(*(_undated(each.site) for each in (before, after)))
    ]
    bearing = (each for each in timeline.corrections if each.first <= last and first <= each.last)
    return [*lines, *map(correction_in_words, bearing)]


def correction_in_words(correction: Correction) -> str:
    """What was corrected for which days, by whom, when and why."""
    what = f"{correction.unit} {correction.key}".strip()
    by = f" by {correction.by}" if correction.by else ""
    days = f"up to {correction.last}"
    if correction.first > date.min:
        days = f"{correction.first} to {correction.last}"
    return (
        f"{days}: {what} corrected to {_shown(correction.value)}{by} "
        f"on {correction.at.date()} ({correction.reason})"
    )


def _undated(site: Site) -> Site:
    """A day's site marks a replaced inverter with `until`, which is no change of its own."""
    return replace(site, inverters=tuple(replace(each, until=None) for each in site.inverters))


def _differences(before: dict[str, Any], after: dict[str, Any], within: str) -> Iterator[str]:
    for key in before | after:
        old, new = before.get(key), after.get(key)
        if old == new:
            continue
        if key not in _DEVICES:
            yield f"{within} {key}: {_shown(old)} → {_shown(new)}".strip()
            continue
        had, has = ({each["id"]: each for each in listed or ()} for listed in (old, new))
        for id in had | has:
            name, kind = f"{within}.{id}".lstrip("."), _DEVICES[key]
            if id not in has or id not in had:
                yield f"{kind} {name} {'added' if id in has else 'removed'}"
            elif had[id].get("from") != has[id].get("from"):
                yield f"{kind} {name} replaced"
            else:
                yield from _differences(had[id], has[id], name)


def _shown(value: Any) -> str:
    if value in (None, "", (), [], {}):
        return "none"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_shown(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if isinstance(value, bool) else str(value)

"""A change of a site in the words of the pages' forms."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any, Final

from detectors.fleet import Site
from streams import formats
from streams.editing.merging import Difference, SiteChange

_DEVICES: Final = {"inverters": "Inverter", "mppts": "MPPT", "sensors": "Sensor", "meters": "Meter"}
_NAMES: Final = {
    "pdc0": "DC rating",
    "pac0": "AC rating",
    "price_per_kwh": "price of a kWh",
    "budget_kwh": "budget in kWh",
    "timezone": "time zone",
    "interval": "seconds between readings",
    "until": "last day",
    "known_as": "other names",
}
_UNITS: Final = {"pdc0": "kWp", "pac0": "kW"}
# These hold the server's paths, hosts and accounts, which not every reader of the log may know.
_UNSHOWN: Final = {"sources": "Its live sources", "files": "The rules for reading its files"}


def in_words(change: SiteChange, is_own: Callable[[Site], bool] = lambda _: True) -> list[str]:
    """A line for each thing that changes, for a reader who may see the sites that are their own.

    >>> from msgspec.structs import replace
    >>> barn = Site(id="barn", latitude=48, longitude=11, timezone="UTC", pdc0=9800)
    >>> in_words(SiteChange("barn", barn, replace(barn, name="Barn", pdc0=10_200)))
    ['DC rating: 9.8 kWp → 10.2 kWp', 'Name: none → Barn']
    """
    if not all(is_own(site) for site in (change.before, change.after) if site):
        return ["Changed while it was not one of your sites"]
    if change.before and change.after:
        lines = (line(each, change.after) for each in change.differences())
        return list(dict.fromkeys(lines)) or ["The order of its entries has changed"]
    return [f"New site: {in_brief(change.after)}" if change.after else "Site removed"]


def in_brief(site: Site) -> str:
    """What a person would check of a new site."""
    price = site.price_per_kwh
    facts = (
        site.name,
        site.owner and f"of {site.owner}",
        site.rating and f"{site.rating / 1000:.10g} kWp",
        f"at {site.latitude:.10g}, {site.longitude:.10g} in {site.timezone}",
        isinstance(price, float) and " ".join(f"{price:g} {site.currency} a kWh".split()),
    )
    return ", ".join(str(fact) for fact in facts if fact)


def line(difference: Difference, site: Site) -> str:
    """One difference. Times are shown in the zone of `site`."""
    place, old, new = difference
    match place:
        case ():
            return "Site added" if new else "Site removed"
        case (key, *_) if key in _UNSHOWN:
            return f"{_UNSHOWN[key]} have changed"
        case ("maintenance", _):
            return f"Maintenance {'planned' if new else 'cancelled'}: {_work(new or old, site)}"
        case ("price_per_kwh", (start,), *_):
            prices = (each.get("price") if isinstance(each, dict) else each for each in (old, new))
            return f"Price of a kWh{_since(start)}: {' → '.join(_shown('', p) for p in prices)}"
        case ("labels", name):
            return f"Label {name}: {_shown('', old)} → {_shown('', new)}"
    unit = ".".join(step[0] for step in place if isinstance(step, tuple))
    if isinstance(place[-1], tuple):
        what = f"{_DEVICES[place[-2]]} {unit}"
        return f"{what} added{_nameplate(new)}" if new else f"{what} removed"
    key = place[-1]
    name = _NAMES.get(key, key.replace("_", " ")) + (f" of {unit}" if unit else "")
    return f"{name[0].upper()}{name[1:]}: {_shown(key, old)} → {_shown(key, new)}"


def _work(window: dict[str, str], site: Site) -> str:
    start, end = (
        formats.local(datetime.fromisoformat(window[key]), site, "%a {day} %b %Y %H:%M")
        for key in ("start", "end")
    )
    reason = f" ({window['note']})" if "note" in window else ""
    return f"{window.get('unit', 'the whole site')}, {start} to {end}{reason}"


def _nameplate(device: dict[str, Any]) -> str:
    def ratings(part: dict[str, Any]) -> list[str]:
        return [_shown(key, part[key]) for key in _UNITS if key in part]

    inputs = (" ".join(["MPPT", each["id"], *ratings(each)]) for each in device.get("mppts", ()))
    facts = ", ".join([*ratings(device), *inputs])
    return _since(device.get("from")) + (facts and f": {facts}")


def _since(day: str | None) -> str:
    return f" from {formats.day(date.fromisoformat(day))}" if day else ""


def _shown(key: str, value: Any) -> str:
    if value is None:
        return "none"
    if key in _UNITS:
        return f"{value / 1000:.10g} {_UNITS[key]}"
    if key == "until":
        return formats.day(date.fromisoformat(value))
    if isinstance(value, dict):
        if "price" in value:
            return _shown("", value["price"]) + _since(value["from"])
        return ", ".join(f"{name} {_shown(name, each)}" for name, each in value.items())
    if isinstance(value, list | tuple):
        between = ", then " if key == "price_per_kwh" else ", "
        return between.join(_shown("", each) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)

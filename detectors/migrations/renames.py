"""A device that has a new id, and its old one as `known_as`, keeps its state and its past."""

from collections.abc import Collection, Sequence
from typing import Any, Final, TypeVar

import msgspec
from msgspec.structs import replace

from detectors.fleet import Meter, Site, Surface
from detectors.fleet.timeline import Timeline, Version
from detectors.fleet.units import UNITS

D = TypeVar("D", bound=Surface | Meter)

_SUBJECTS: Final = ("inverter", "unit", "sensor", "channel", "meter")  # how a key begins


class OtherNames:
    """Turns channels that are sent under a device's `known_as` into the site's own."""

    def __init__(self, site: Site) -> None:
        devices: list[Surface | Meter] = [*site.sensors, *site.inverters, *site.meters]
        self._ids = {name: device.id for device in devices for name in device.known_as}
        for inverter in site.inverters:
            for mppt in inverter.mppts:
                if len(mppt.known_as) == 1:  # several are inputs that add up, not other names
                    own = f"{inverter.id}.{mppt.id}"
                    self._ids[f"{inverter.id}.{mppt.known_as[0]}"] = own

    def __bool__(self) -> bool:
        return bool(self._ids)

    def channel(self, name: str) -> str:
        """The site's name for a channel."""
        device, dot, rest = name.partition(".")
        owner, dot, field = (self._ids.get(device, device) + dot + rest).rpartition(".")
        return self._ids.get(owner, owner) + dot + field


def find(state: dict[str, Any], site: Site) -> dict[str, str]:
    """The new name of each device and MPPT that the state has under an old one."""
    keys = [key.partition(" ") for key in state["view"]["devices"]]
    units = {name for kind, _, name in keys if kind == "unit"}
    devices = {
        name.partition(".")[0] for name in [*(n for _, _, n in keys), *state["framer"]["seen"]]
    }
    return _new_names(site, devices, units)


def carried_over(timeline: Timeline, site: Site) -> Timeline:
    """A site's past under the names that an edit has given its devices."""
    before = timeline.latest
    devices: list[Surface | Meter] = [*before.sensors, *before.inverters, *before.meters]
    if not (names := _new_names(site, {each.id for each in devices}, before.unit_names())):
        return timeline
    had = [set(version.site.unit_names()) for version in timeline.versions]
    clashes = {old: new for old, new in names.items() if any({old, new} <= own for own in had)}
    names = making_room(clashes, set[str]().union(*had)) | names

    def renamed(device: D, within: str = "") -> D:
        name = names.get(within + device.id, device.id)
        return replace(device, id=name.rpartition(".")[2])

    def anew(old: Site) -> Site:
        return replace(
            old,
            sensors=tuple(map(renamed, old.sensors)),
            meters=tuple(map(renamed, old.meters)),
            inverters=tuple(
                replace(renamed(each), mppts=tuple(renamed(m, f"{each.id}.") for m in each.mppts))
                for each in old.inverters
            ),
            maintenance=tuple(replace(w, unit=names.get(w.unit, w.unit)) for w in old.maintenance),
        )

    return Timeline(
        [Version(start, anew(old)) for start, old in timeline.versions],
        [replace(each, unit=names.get(each.unit, each.unit)) for each in timeline.corrections],
    )


def _new_names(site: Site, devices: Collection[str], units: Collection[str]) -> dict[str, str]:
    others: list[Surface | Meter] = [*site.sensors, *site.meters]
    found = {_former(device, devices): device.id for device in others}
    for inverter in site.inverters:
        old = _former(inverter, devices)
        inputs = {name.partition(".")[2] for name in units if name.startswith(f"{old}.")}
        found[old] = inverter.id
        found |= {f"{old}.{name}": f"{inverter.id}.{name}" for name in inputs}
        found |= {f"{old}.{_former(m, inputs)}": f"{inverter.id}.{m.id}" for m in inverter.mppts}
    return {old: new for old, new in found.items() if old != new}


def _former(device: Surface | Meter, saved: Collection[str]) -> str:
    """A device that has taken the place of several is none of them."""
    matches = [name for name in device.known_as if name in saved]
    return matches[0] if len(matches) == 1 and device.id not in saved else device.id


def making_room(names: dict[str, str], known: Collection[str]) -> dict[str, str]:
    """The renames, and those that move a removed device out of the way of one that takes its name.

    `known` are the names that have a history. The removed `inv1` becomes `inv1-removed`.
    """
    taken = set(names.values()).intersection(known).difference(names)
    aside: dict[str, str] = {}
    for name in sorted(taken):
        if name not in aside:  # or it has gone with its inverter
            free = f"{name}-removed"
            while free in known:
                free += "-before"
            own = [each for each in known if each == name or each.startswith(f"{name}.")]
            aside |= {each: free + each.removeprefix(name) for each in own}
    return aside | names


def apply(state: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    """The state under the new names.

    A channel and a subject's key are known wherever they stand. A bare id could be any word, so
    the places that hold one are listed here.
    """
    accounts = state["ledger"]["days"]
    known = [key.partition(" ")[2] for key in [*accounts["inverters"], *accounts["units"]]]
    names = making_room(names, known)
    channels = {f"{old}.{f}": f"{new}.{f}" for old, new in names.items() for f in UNITS}
    keys = {
        f"{kind} {old}": f"{kind} {new}"
        for old, new in (names | channels).items()
        for kind in _SUBJECTS
    }
    renamed: dict[str, Any] = _replaced(state, channels | keys, keys)
    reference, casebook = renamed["reference"], renamed["casebook"]
    floods = [units for ends in casebook.get("floods", {}).values() for units in ends.values()]
    meters = renamed["ledger"].get("meters", {}), renamed["ledger"]["recorder"].get("meters", {})
    for by_name in (reference["planes"], reference["stated"], *floods, *meters):
        _rekey(by_name, names)
    series = casebook.get("recurrence", {})
    pages = [key.partition(" paged ") for key in series]
    _rekey(series, {a + b + old: a + b + names[old] for a, b, old in pages if old in names})
    for case in [*casebook["cases"], *renamed.get("answers", {}).get("given", [])]:
        case["units"] = [names.get(name, name) for name in case["units"]]
    for key, history in renamed["quality"].get("inverters", {}).get("histories", {}).items():
        _rekey(history.get("rhythm", {}).get("sent", {}), _within(key.partition(" ")[2], channels))
    for appraisal in renamed["ledger"].get("appraisals", {}).get("days", {}).values():
        if appraisal["rows"]:
            rows = msgspec.msgpack.decode(appraisal["rows"])
            rows = [row | {"unit": names.get(row["unit"], row["unit"])} for row in rows]
            appraisal["rows"] = msgspec.msgpack.encode(rows)
    return renamed


def _within(inverter: str, channels: dict[str, str]) -> dict[str, str]:
    """One inverter's channels, old and new, without its own name."""
    own = ((old, new) for old, new in channels.items() if new.startswith(f"{inverter}."))
    return {old.partition(".")[2]: new.partition(".")[2] for old, new in own}


def _replaced(value: Any, whole: dict[str, str], keys: dict[str, str]) -> Any:
    if isinstance(value, str):
        return whole.get(value) or _after_a_word(value, keys)  # as a finding's, after its detector
    if isinstance(value, dict):
        return {_replaced(k, whole, keys): _replaced(v, whole, keys) for k, v in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [_replaced(each, whole, keys) for each in value]
    return value


def _after_a_word(text: str, names: dict[str, str]) -> str:
    word, space, name = text.partition(" ")
    return word + space + names.get(name, name)


def _rekey(entries: dict[str, Any], names: dict[str, str]) -> None:
    renamed = {names.get(key, key): value for key, value in entries.items()}
    entries.clear()
    entries.update(renamed)

"""Carrying a change of a site over to a site that has meanwhile been changed in other ways.

Applying a preview, taking a change back and reading an edited fleet file are all this one step.
"""

from collections.abc import Iterator, Mapping
from typing import Any, Final, NamedTuple

import msgspec

from detectors.fleet import Site

Place = tuple[Any, ...]  # the keys that lead to a value within a site

# The lists whose entries are changed one by one, and the keys that tell their entries apart.
_LISTS: Final = {
    "inverters": ("id", "from"),
    "mppts": ("id",),
    "sensors": ("id",),
    "meters": ("id",),
    "maintenance": ("start", "end", "unit", "note"),
    "price_per_kwh": ("from",),
}
_MAPPINGS: Final = ("labels", "alerts")


class Difference(NamedTuple):
    """One value that has changed, as plain data. `None` stands for what is not stated."""

    place: Place
    old: Any
    new: Any

    def overlaps(self, other: "Difference") -> bool:
        """Whether both concern the same value, or one concerns a part of the other's."""
        return all(a == b for a, b in zip(self.place, other.place, strict=False))


class SiteChange(msgspec.Struct, frozen=True):
    """A site before and after a change. It has no `before` if it is new."""

    id: str
    before: Site | None
    after: Site | None
    lines: tuple[str, ...] = ()  # of a site that comes or goes, with their comments

    def differences(self) -> list[Difference]:
        return list(_differences(_tree(self.before), _tree(self.after), ()))

    def reversed(self) -> "SiteChange":
        return SiteChange(self.id, self.after, self.before, self.lines)

    def onto(self, site: Site | None) -> tuple[Site | None, list[Difference]]:
        """The site with this change, and what the change would overwrite that it did not know.

        >>> barn = Site(id="barn", latitude=48, longitude=11, timezone="UTC")
        >>> named = SiteChange("barn", barn, msgspec.structs.replace(barn, name="Barn"))
        >>> site, clashes = named.onto(msgspec.structs.replace(barn, owner="kim"))
        >>> site.name, site.owner, clashes
        ('Barn', 'kim', [])
        >>> named.onto(msgspec.structs.replace(barn, name="Shed"))[1]
        [Difference(place=('name',), old=None, new='Shed')]
        """
        if site in (self.before, self.after):
            return self.after, []
        clashes: list[Difference] = []
        merged = _merge(_tree(self.before), _tree(self.after), _tree(site), (), clashes)
        return merged and msgspec.convert(_plain(merged), Site), clashes


def changes_between(before: Mapping[str, Site], after: Mapping[str, Site]) -> list[SiteChange]:
    """One for each site that differs."""
    pairs = ((id, before.get(id), after.get(id)) for id in {**before, **after})
    return [SiteChange(id, old, new) for id, old, new in pairs if old != new]


class _Entries(dict[Any, Any]):
    """A list, by what tells its entries apart."""


def _tree(site: Site | None) -> Any:
    return site and _keyed(msgspec.to_builtins(site))


def _keyed(entry: dict[str, Any]) -> dict[str, Any]:
    for key, names in _LISTS.items():
        if isinstance(listed := entry.get(key), list | tuple):
            entry[key] = _Entries({tuple(map(each.get, names)): _keyed(each) for each in listed})
    return entry


def _plain(value: Any) -> Any:
    if isinstance(value, _Entries):
        return [_plain(each) for each in value.values()]
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return value


def _opened(place: Place, *values: Any) -> list[dict[Any, Any]] | None:
    """The values as mappings, if they are to be compared part by part."""
    if all(isinstance(value, dict) for value in values):
        return list(values)
    may_be_absent = place and place[-1] in (*_LISTS, *_MAPPINGS)
    if may_be_absent and all(value is None or isinstance(value, dict) for value in values):
        return [value or {} for value in values]
    return None


def _differences(old: Any, new: Any, place: Place) -> Iterator[Difference]:
    if old == new:
        return
    if opened := _opened(place, old, new):
        old, new = opened
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), (*place, key))
    else:
        yield Difference(place, _plain(old), _plain(new))


def _merge(old: Any, new: Any, now: Any, place: Place, clashes: list[Difference]) -> Any:
    if new in (old, now):
        return now
    if old == now:
        return new
    if not (opened := _opened(place, old, new, now)):
        clashes += _differences(old, now, place)
        return new
    merged = _Entries() if _Entries in (type(new), type(now)) else {}
    was, wanted, has = opened
    # The side that has added, removed or moved an entry gives the order.
    for key in wanted | has if [*has] == [*was] else has | wanted | was:
        before, after, present = (each.get(key) for each in opened)
        if (value := _merge(before, after, present, (*place, key), clashes)) is not None:
            merged[key] = value
    return merged or None

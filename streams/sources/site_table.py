"""A firm's spreadsheet of sites, as values for the fleet file."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from detectors.fleet import Site
from detectors.fleet.file import FleetError, tidied
from detectors.fleet.prices import Price
from detectors.fleet.text import slug, squash
from streams.editing import FleetFile, Proposal
from streams.errors import InputError
from streams.sources import places
from streams.sources.files import cells
from streams.sources.files.grids import Grid, Row, Rows
from streams.sources.files.notes import Warn
from streams.sources.files.small_tables import Table, cell, grids

_MONTHS: Final = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_SPELLINGS: Final = {
    "id": "id siteid plantid systemid anlagenid anlagennummer anlagennr site",
    "name": "name sitename plantname systemname anlagenname anlage bezeichnung site plant",
    "owner": "owner ownerid customer customerid client kunde betreiber eigentümer",
    "latitude": "latitude lat breitengrad breite",
    "longitude": "longitude lon lng long längengrad länge",
    "position": "position coordinates gps koordinaten",
    "timezone": "timezone tz zeitzone",
    "pdc0": "kwp pdc0 rating peakpower capacity size systemsize leistung anlagenleistung",
    "price_per_kwh": "priceperkwh price tariff preis vergütung",
    "currency": "currency währung",
    "interval": "interval intervall",
    "known_as": "knownas",
} | {month: f"budget{month} budget{number}" for number, month in enumerate(_MONTHS, 1)}
_NAMES: Final = {key: spellings.split() for key, spellings in _SPELLINGS.items()}
_UNITS: Final[dict[str, dict[str, float]]] = {
    **{month: {"kwh": 1, "mwh": 1000} for month in _MONTHS},
    "pdc0": {"kwp": 1e3, "kw": 1e3, "kwdc": 1e3, "wp": 1, "w": 1, "mwp": 1e6, "mw": 1e6},
    "interval": {"s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600},
}
_USUAL_UNITS: Final = {"pdc0": "w", "kwp": "kwp", "interval": "s", "intervall": "s"}  # by heading
_CENTS: Final = re.compile(r"\b(ct|cents?|c|p|rp|øre|öre)\b|¢", re.IGNORECASE)
_QUANTITY: Final = re.compile(r"[€$£]?\s*([-+−]?[\d.,\s'’]*\d)\s*(\D*)")
_LABEL: Final = re.compile(r"labels?[\s.:_]+(.+)", re.IGNORECASE)
_CONTROL: Final = re.compile(r"[\x00-\x1f\x7f]")
_SAME_RATING: Final = 0.01  # of it; a table has rounded figures
_MOST_TRIES: Final = 20  # The check of a fleet file stops at its first mistake.
_SUMS: Final = ("total", "totals", "sum", "summe", "gesamt")


class Listing(NamedTuple):
    """What a table says of each site, by its id, and where."""

    edits: dict[str, dict[str, Any]]
    places: dict[str, str]
    mistakes: list[str]  # one for each row that is left out, with its place


class BadRows(InputError):
    """A table whose mistakes keep it from being imported."""

    def __init__(self, mistakes: list[str]) -> None:
        more = [f"and {len(mistakes) - _MOST_TRIES:,} more"] if mistakes[_MOST_TRIES:] else []
        super().__init__("\n".join(mistakes[:_MOST_TRIES] + more))


class _BadRow(InputError):
    """The message has only the cause."""


def read_sites(path: Path, fleet: FleetFile, today: date, warn: Warn) -> Listing:
    """An empty cell changes nothing. Raises `InputError` if it is no table of sites."""
    found = Listing({}, {}, [])
    for table in _tables(path):
        _warn_of_unused(table, warn)
        for line, row in table.rows:
            entry = _Entry(table, row, f"{table.grid.name}, line {line}")
            try:
                _take(entry, found, fleet, today, warn)
            except _BadRow as cause:
                found.mistakes.append(f"{entry.place}: {cause}")
    if not (found.edits or found.mistakes):
        raise InputError(f"{path} has no sites under its heading")
    owners = {site.id: site.owner for site in fleet.sites.values()}
    owners |= {id: own["owner"] for id, own in found.edits.items() if "owner" in own}
    spellings: dict[str, str] = {}
    for owner in dict.fromkeys(owners.values()):
        if (first := spellings.setdefault(squash(owner), owner)) != owner:
            warn(f"{first!r} and {owner!r} count as two owners; spell them alike if they are one")
    return found


def propose(listing: Listing, fleet: FleetFile) -> Proposal:
    """The edit. A row that would spoil the fleet file moves to the listing's `mistakes`."""
    for _ in range(_MOST_TRIES):
        if not listing.edits:
            break
        try:
            return fleet.propose(listing.edits)
        except FleetError as error:
            if error.site is None or error.site not in listing.edits:
                raise
            del listing.edits[error.site]
            listing.mistakes.append(f"{listing.places[error.site]}: {error.cause}")
    raise BadRows(listing.mistakes)


def typed_site(
    typed: Mapping[str, str], fleet: FleetFile, today: date, warn: Warn
) -> tuple[str, dict[str, Any]]:
    """A new site's id and values, from texts under headings such as a table has."""
    grid = _Typed(typed)
    (table,) = Table.find(grid, _NAMES, lambda found: {"name", "position"} <= found)
    entry = _Entry(table, [*typed.values()], "The new site")
    if not (id := entry.text("id") or slug(entry.text("name"))):
        raise InputError("the site needs a name with a letter or a digit in it")
    if id in fleet.sites:
        raise InputError(f"there is a site with the id {id!r} already; give this one another id")
    values = entry.values()
    _complete(values, None, fleet.defaults, today, entry, warn)
    return id, values


class _Typed(Grid):
    """Only the headings, because what is typed under them is never a heading or a unit."""

    def __init__(self, headings: Iterable[str]) -> None:
        super().__init__(Path())
        self._headings = [*headings]

    def rows(self, upto: int = -1) -> Rows:
        yield 1, self._headings


def _take(entry: "_Entry", found: Listing, fleet: FleetFile, today: date, warn: Warn) -> None:
    if not (id := entry.id(fleet.sites)):
        return warn(f"{entry.place}: it is no site, and is left out")
    values = entry.values()
    _complete(values, fleet.sites.get(id), fleet.defaults, today, entry, warn)
    if id not in found.places:
        found.edits[id], found.places[id] = values, entry.place
    elif found.edits.get(id) != values:
        found.edits.pop(id, None)  # Either row may be the right one.
        raise _BadRow(f"the site {id!r} is also at {found.places[id]}; keep one of them")


def _tables(path: Path) -> list[Table]:
    def enough(found: set[str]) -> bool:
        return bool(found & {"id", "name"}) and len(found) > 1

    tables = [table for grid in grids(path) for table in Table.find(grid, _NAMES, enough)]
    if not tables:
        raise InputError(
            f"{path} has no heading of a list of sites; it needs a column `id` or `name`, and "
            "others such as `owner`, `latitude`, `longitude` and `kWp`"
        )
    return tables


def _warn_of_unused(table: Table, warn: Warn) -> None:
    names = (
        cell(table.heading, at) for at in {*range(len(table.heading))} - {*table.columns.values()}
    )
    if unused := sorted(name for name in names if name and not _LABEL.fullmatch(name)):
        warn(f"{table.grid.name}: these columns are not used: {', '.join(map(repr, unused))}")


class _Entry:
    """One row."""

    def __init__(self, table: Table, row: Row, place: str) -> None:
        self.table, self.row, self.place = table, row, place

    def text(self, key: str) -> str:
        text = " ".join(tidied(_CONTROL.sub(" ", self.table.text(self.row, key))).split())
        return "" if key not in ("id", "name", "owner") and cells.is_missing(text) else text

    def id(self, known: Mapping[str, Site]) -> str:
        """Empty for a sum, or for a remark below the table."""
        own, name = self.text("id"), self.text("name")
        filled = [key for key in self.table.columns if self.text(key)]
        is_placed = self.text("latitude") or self.text("position")
        is_remark = not is_placed and (len(filled) < 2 or not (own or name))
        if own not in known and (is_remark or squash(own or name) in _SUMS):
            return ""
        if "id" in self.table.columns:
            if not own:
                raise _BadRow(f"{self.table.title('id')} is empty")
            return own
        namesakes = [site.id for site in known.values() if site.name == name]
        if len(namesakes) > 1 or not slug(name):
            raise _BadRow(f"the name {name!r} does not tell which site it is; add a column `id`")
        return namesakes[0] if namesakes else slug(name)

    def values(self) -> dict[str, Any]:
        heading = self.table.heading
        if any(cells.text(each) for each in self.row[len(heading) :]):
            raise _BadRow("it has more cells than the heading; is a comma not in quotes?")
        found: dict[str, Any] = {key: self.text(key) or None for key in ("name", "owner")}
        found |= dict(self._position()) | {"timezone": self.text("timezone") or None}
        found |= {key: self._number(key) for key in ("pdc0", "interval", "price_per_kwh")}
        found["currency"] = self.text("currency") or None
        found["known_as"] = (name,) if (name := self.text("known_as")) else None
        budget = tuple(kwh for month in _MONTHS if (kwh := self._number(month)) is not None)
        named = ((_LABEL.fullmatch(cell(heading, at)), at) for at in range(len(heading)))
        labels = {name[1]: tidied(cell(self.row, at)) for name, at in named if name}
        found |= {"budget_kwh": budget or None}
        found |= {"labels": {name: text for name, text in labels.items() if text} or None}
        return {key: value for key, value in found.items() if value is not None}

    def _position(self) -> Iterator[tuple[str, float]]:
        axes = "latitude", "longitude"
        texts, key = [self.text(axis) for axis in axes], "position"
        try:
            if not any(texts) and self.text(key):
                texts = places.halves(self.text(key))
            for axis, text in zip(axes, texts, strict=True):
                key = axis if self.text(axis) else key
                if text:
                    yield axis, places.degrees(text, axis)
        except ValueError as error:
            raise _BadRow(f"{self.table.title(key)} {self.text(key)!r} {error}") from None

    def _number(self, key: str) -> float | None:
        """In the fleet file's unit."""
        if not (text := self.text(key)):
            return None
        title, raw = self.table.title(key), self.row[self.table.columns[key]]
        found = _QUANTITY.fullmatch(text)
        try:
            numeral = found[1] if found and isinstance(raw, str) else raw
            number = cells.number(numeral, self._mark(key, numeral)) or 0.0
        except ValueError:
            raise _BadRow(f"{title} is {text[:40]!r}, which is no number") from None
        unit = (found[2] if found else "") or self.table.units[key]
        if key == "price_per_kwh":
            scale = 0.01 if _CENTS.search(unit) else 0.001 if "MWh" in unit else 1.0
            return float(f"{number * scale:.10g}")
        usual = "kwh" if key in _MONTHS else _USUAL_UNITS.get(squash(title), "")
        if (factor := _UNITS[key].get(squash(unit) or usual)) is None:
            example = {"pdc0": "kWp", "interval": "min"}.get(key, "kWh")
            cause = f"is in {unit!r}" if unit else "has no unit"
            raise _BadRow(f"{title} {cause}; name the column `{title} ({example})` if it is that")
        return float(f"{number * factor:.10g}")

    def _mark(self, key: str, numeral: Any) -> str:
        """The decimal mark. `1,250` needs its column or the position to show which it is."""
        mark, doubtful = cells.decimal_mark([numeral])
        if not doubtful:
            return mark or "."
        table, own = self.table, "," if "," in doubtful else "."

        def shown(*keys: str) -> str | None:
            rows = [row for _, row in table.rows] or [self.row]
            texts = (table.text(row, key) for row in rows for key in keys)
            return cells.decimal_mark(f[1] for f in map(_QUANTITY.fullmatch, texts) if f)[0]

        # A position may have been pasted from a map, so it can only speak for a decimal mark.
        elsewhere = shown("pdc0", "price_per_kwh", *_MONTHS)
        if (
            mark := shown(key)
            or elsewhere
            or (own if shown("latitude", "longitude") == own else "")
        ):
            return mark
        raise _BadRow(
            f"{table.title(key)} is {doubtful!r}, which may have a decimal mark or a thousands "
            f"separator; write {doubtful.replace(own, '')} or {doubtful}0"
        )


def _complete(
    values: dict[str, Any],
    site: Site | None,
    defaults: Mapping[str, Any],
    today: date,
    entry: _Entry,
    warn: Warn,
) -> None:
    """Fit a row's values to the site that the fleet file has, or to its defaults for a new one."""
    if site is None:
        north, east = (values.get(axis, defaults.get(axis)) for axis in ("latitude", "longitude"))
        if north is None or east is None:
            raise _BadRow("a new site needs its latitude and its longitude")
        if abs(north) > 90 or abs(east) > 180:
            raise _BadRow(f"{north:.10g}, {east:.10g} is no position on Earth")
        if places.is_at_sea(zone := places.zone_at(north, east)):
            warn(f"{entry.place}: its position is at sea; are latitude and longitude swapped?")
        values.setdefault("timezone", zone)
    if "labels" in values:
        values["labels"] = (site.labels if site else defaults.get("labels", {})) | values["labels"]
    if site is None:
        return
    if "known_as" in values:
        values["known_as"] = tuple(dict.fromkeys(site.known_as + values["known_as"]))
    summed = replace(site, pdc0=None).rating
    if summed and abs(values.get("pdc0", summed) - summed) > _SAME_RATING * summed:
        warn(f"{entry.place}: its inverters add up to {summed / 1000:g} kWp, and that sum counts")
    if isinstance(prices := site.price_per_kwh, tuple) and "price_per_kwh" in values:
        new = Price(start=today, price=values["price_per_kwh"])  # The dated prices stay.
        added = (*(each for each in prices if each.start != today), new)
        values["price_per_kwh"] = prices if site.price_on(today) == new.price else added

"""Drafted sites as an edit of a fleet file that has others."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final, NamedTuple

from detectors import parse_fleet
from detectors.fleet import Site
from detectors.fleet.text import squash
from streams.editing import FleetFile
from streams.errors import InputError
from streams.sources.draft.naming import UNNAMED, name_of
from streams.sources.draft.writing import DraftSite, site_lines, write
from streams.sources.mapping.recognise import is_named

# What the data shows, which a site from a spreadsheet still lacks.
_FOUND: Final = (
    "inverters", "sensors", "meters", "files", "sources", "known_as", "pdc0", "daily_totals",
)  # fmt: skip


def site_called(file: FleetFile, name: str) -> Site | None:
    """The one that has this as its id, or as the only one has it as its name."""
    alike = [s for s in file.sites.values() if squash(name) in map(squash, (s.id, s.name))]
    return file.sites.get(name) or (alike[0] if len(alike) == 1 else None)


def outline(site: Site) -> Site:
    """What a draft takes over from a site that the fleet has."""
    place = {key: getattr(site, key) for key in ("latitude", "longitude", "timezone")}
    return Site(id=site.id, pdc0=site.pdc0, **place)


class Addition(NamedTuple):
    """The arguments of `FleetFile.propose`."""

    edits: dict[str, dict[str, Any]]
    lines: dict[str, list[str]]


def addition(file: FleetFile, drafts: list[DraftSite], paths: Sequence[Path] = ()) -> Addition:
    """A site that has no inverters yet gets those of its draft. No other site is changed.

    Give the `paths` unless it is certain that they are of these sites.
    """
    edits: dict[str, dict[str, Any]] = {}
    lines = {draft.site.id: [line[2:] for line in site_lines(draft)] for draft in drafts}
    for site in parse_fleet(write(drafts, []), "the draft").sites:
        known = file.sites.get(site.id)
        if known is None:
            _check_new(file, site, paths)
            edits[site.id] = {"latitude": site.latitude, "longitude": site.longitude}
            edits[site.id] |= _found(site, None)
        elif not known.inverters:
            edits[site.id] = _found(site, known)
        elif not _is_like(site, known):
            raise InputError(
                f"{file.path} has another site {site.id!r}, which may hold your edits; name the "
                "new one with --site, or choose another --out"
            )
    return Addition(edits, lines)


def _found(site: Site, known: Site | None) -> dict[str, Any]:
    values = {key: getattr(site, key) for key in _FOUND if not (known and getattr(known, key))}
    values = {key: value for key, value in values.items() if value}
    if known and known.files:
        values["files"] = known.files + site.files
    zone = {} if known else {"timezone": site.timezone}
    return zone | {"interval": site.interval, "timestamps": site.timestamps} | values


def _is_like(site: Site, other: Site) -> bool:
    def marks(each: Site) -> tuple[object, ...]:
        return each.latitude, each.longitude, [inverter.id for inverter in each.inverters]

    return marks(site) == marks(other)


def _check_new(file: FleetFile, site: Site, paths: Sequence[Path]) -> None:
    own = [path for path in paths if any(is_named(path, files) for files in site.files)]
    for other in file.sites.values():
        for files in (files for files in other.files if files.match != "*"):
            if taken := [path for path in own if is_named(path, files)]:
                raise InputError(
                    f"{taken[0]} belongs to the site {other.id!r}, by its `match: {files.match}`; "
                    "if it is of another plant, rename it or narrow that pattern"
                )
    # Earlier releases gave every site this id, so these may be the files that it was drafted from.
    unnamed = file.sites.get(UNNAMED)
    if unnamed and paths and site.id == name_of(paths) and _is_like(site, unnamed):
        raise InputError(
            f"{file.path} has the site {UNNAMED!r} at this position, with the same inverters; "
            "if this is another plant, give its own position or choose another id with --site"
        )

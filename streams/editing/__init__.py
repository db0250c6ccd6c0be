"""Editing a fleet file in three steps: `propose` checks, `changes` shows, and `apply` writes.

All of the file that an edit does not touch stays as it was typed, so it can be kept in git.
"""

import contextlib
import fcntl
import os
import shutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Final

import msgspec
from msgspec.structs import asdict, fields, replace

from detectors.fleet import Fleet, Site
from detectors.fleet.changes import differences
from detectors.fleet.file import FleetError, decode, defaults_of
from detectors.fleet.text import marked_encoding
from streams.editing.merging import SiteChange, changes_between
from streams.editing.splicing import Document, Node, item
from streams.errors import InputError
from streams.fleet_file import parse_once, read_fleet_file

Values = Mapping[str, Any]  # by the names of the fields of `Site`, and of their types

PREFACE: Final = "# A pvwatch fleet file. You can edit it, and pvwatch keeps your comments.\n"
_ROUNDS: Final = 5  # An edit can reach other sites through an anchor, and a round undoes that.
_UNSTATED: Final[dict[str, Any]] = {
    each.name: {} if each.name == "labels" else each.default for each in fields(Site)
}


class FleetFile:
    """A fleet file as it was when it was read. It need not exist yet.

    With `text`, it is that text, and `path` is only what messages call it.
    """

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self.content = content_of(path) if text is None else text.encode()
        self.text = decode(self.content, str(path))
        self.is_blank = _is_blank(self.text)
        self.fleet = _parsed(self.text, str(path))
        self.sites = {site.id: site for site in self.fleet.sites}

    @cached_property
    def defaults(self) -> dict[str, Any]:
        return {} if self.is_blank else defaults_of(self.text)

    def propose(
        self,
        edits: Mapping[str, Values],
        drafts: Mapping[str, list[str]] | None = None,
        removed: Collection[str] = (),
    ) -> "Proposal":
        """The file with these values, by site. A site that it lacks is added.

        `drafts` has the lines of those new sites that come with comments, from the dash on.
        Raises `FleetError` if the result would not be a valid fleet file.
        """
        new = {id: self._unusual(id, own) for id, own in edits.items() if id not in self.sites}
        lines = {id: (drafts or {}).get(id) or item(own, 0, width=0) for id, own in new.items()}
        text = self._with_sites(new, lines) if new else self.text
        text = self._without_sites(text, removed) if removed else text
        wanted = {id: asdict(site) for id, site in self.sites.items()}
        wanted |= {id: wanted.get(id, {}) | dict(own) for id, own in edits.items()}
        for _ in range(_ROUNDS):
            fleet = _parsed(text, f"{self.path} as it would be")
            unmet = [
                (index, key, getattr(site, key), value)
                for index, site in enumerate(fleet.sites)
                for key, value in wanted.get(site.id, {}).items()
                if getattr(site, key) != value
            ]
            if not unmet:
                return Proposal(self, text, fleet)
            document = Document(text)
            sites = self._list_of_sites(document).parts
            for index, key, old, value in unmet:
                is_usual = value == self.defaults.get(key, _UNSTATED[key])
                if not (is_usual and document.drop(sites[index], key)):
                    document.put(sites[index], key, *msgspec.to_builtins([old, value]))
            text = document.spliced()
        index, key, *_ = unmet[0]
        raise InputError(f"{self.path}: `{key}` of {fleet.sites[index].id!r} has to be set by hand")

    def with_changes(self, changes: Collection[SiteChange]) -> "Proposal":
        """The file with each of these sites as its change leaves it."""
        edits, drafts, removed = {}, {}, []
        for change in changes:
            if change.after is None:
                removed.append(change.id)
                continue
            site = self.sites.get(change.id)
            present = asdict(site) if site else _UNSTATED | self.defaults
            values = asdict(change.after).items()
            edits[change.id] = {key: value for key, value in values if value != present[key]}
            drafts[change.id] = list(change.lines)
        if not (edits or removed):
            return Proposal(self, self.text, self.fleet)
        if any(drafts.values()):
            # Lines from another text may lean on its anchors or its defaults.
            with contextlib.suppress(FleetError, InputError):
                proposal = self.propose(edits, drafts, removed)
                made = {site.id: site for site in proposal.fleet.sites}
                if all(made.get(change.id) == change.after for change in changes):
                    return proposal
        try:
            return self.propose(edits, None, removed)
        except FleetError as error:
            if error.site:
                raise
            cause = (
                "pvwatch cannot put this into the fleet file, as when other sites share its lines"
            )
            raise InputError(f"{cause}; make the change there") from error

    def changes_to(self, text: str, sites: Mapping[str, Site]) -> list[SiteChange]:
        """What leads from this file to those sites. New ones take their lines from `text`."""
        changes = changes_between(self.sites, sites)
        lines = _lines(text) if any(each.before is None for each in changes) else {}
        gone = _lines(self.text) if any(each.after is None for each in changes) else {}
        return [
            each
            if each.before and each.after
            else replace(each, lines=(gone if each.before else lines).get(each.id, ()))
            for each in changes
        ]

    def _unusual(self, id: str, values: Values) -> dict[str, Any]:
        """A new site's entry, without what the defaults give it anyway."""
        own = {key: value for key, value in values.items() if value != self.defaults.get(key)}
        entry: dict[str, Any] = msgspec.to_builtins({"id": id} | own)
        return entry

    def _with_sites(self, new: dict[str, Any], lines: dict[str, list[str]]) -> str:
        if self.is_blank:
            head = f"{self.text.rstrip() or PREFACE.rstrip()}\nsites:\n"
            return head + "".join(f"  {line}\n" for own in lines.values() for line in own)
        document = Document(self.text)
        sites = self._list_of_sites(document)
        for id, entry in new.items():
            document.append(sites, entry, lines[id])
        return document.spliced()

    def _without_sites(self, text: str, ids: Collection[str]) -> str:
        document = Document(text)
        sites = self._list_of_sites(document)
        gone = {index for index, id in enumerate(self.sites) if id in ids}
        if len(gone) < len(sites.parts):
            document.remove(sites, gone)
            return document.spliced()
        if len(document.root.pairs()) > 1:
            raise InputError("a fleet file with settings of its own needs at least one site")
        return text[: document.root.start]

    def _list_of_sites(self, document: Document) -> Node:
        pair = document.root.pair("sites")
        if pair and pair[1].kind is list and all(each.kind is dict for each in pair[1].parts):
            return pair[1]
        cause = "pvwatch can only edit sites that are written out under `sites`, each after a dash"
        raise InputError(f"{self.path}: {cause}")


@dataclass(frozen=True)
class Proposal:
    """An edit that has been checked, and not yet made."""

    file: FleetFile
    text: str
    fleet: Fleet

    @property
    def added(self) -> list[Site]:
        return [site for site in self.fleet.sites if site.id not in self.file.sites]

    def changes(self) -> dict[str, list[str]]:
        """What would change about each site that is there already, in words."""
        known = self.file.sites
        edited = (site for site in self.fleet.sites if known.get(site.id, site) != site)
        return {site.id: differences(known[site.id], site) for site in edited}

    def site_changes(self) -> list[SiteChange]:
        return self.file.changes_to(self.text, {site.id: site for site in self.fleet.sites})

    def apply(self) -> None:
        """Write all of it or nothing. Raises `InputError` if someone else has edited the file."""
        if self.text != self.file.text:
            write(self.file.path, self.text, self.file.content)


def write(path: Path, text: str, before: bytes) -> None:
    """Replace a file's content at once. Raises `InputError` unless that is still `before`."""
    real = path.resolve()
    real.parent.mkdir(parents=True, exist_ok=True)
    draft = real.with_name(f".{real.name}.new")
    with contextlib.ExitStack() as held:
        held.callback(os.close, folder := os.open(real.parent, os.O_RDONLY))
        fcntl.flock(folder, fcntl.LOCK_EX)
        if content_of(real) != before:
            raise InputError(f"{path} has been edited meanwhile; try again")
        if real.exists():
            real.open("r+b").close()  # A file that is read-only is not to be replaced either.
        with draft.open("wb") as file:
            held.callback(draft.unlink, missing_ok=True)
            if real.exists():
                shutil.copymode(real, draft)
                with contextlib.suppress(PermissionError):
                    os.chown(draft, real.stat().st_uid, real.stat().st_gid)
            file.write(text.encode(marked_encoding(before) or "utf-8"))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(real)
        os.fsync(folder)


def content_of(path: Path) -> bytes:
    """That of a fleet file, which need not exist."""
    return read_fleet_file(path) if path.exists() else b""


def _is_blank(text: str) -> bool:
    return all(line.lstrip()[:1] in "#" for line in text.splitlines())


def _parsed(text: str, name: str) -> Fleet:
    return Fleet(sites=()) if _is_blank(text) else parse_once(text, name)


def _lines(text: str) -> dict[str, tuple[str, ...]]:
    """Those of each site that is written out after a dash, by its id."""
    if _is_blank(text):
        return {}
    document = Document(text)
    pair = document.root.pair("sites")
    sites = pair[1].parts if pair and pair[1].kind is list and not pair[1].is_flow else []
    ids = ((site, site.pair("id")) for site in sites if site.kind is dict)
    return {id[1].text: document.lines(site) for site, id in ids if id}

"""Editing a fleet file in three steps: `propose` checks, `changes` shows, and `apply` writes.

The file stays the one copy that rules. All of it that an edit does not touch stays as it was typed,
so it can be kept in git.
"""

import contextlib
import fcntl
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import msgspec
from msgspec.structs import asdict

from detectors.fleet import Fleet, Site
from detectors.fleet.changes import differences
from detectors.fleet.file import decode, defaults_of, parse_fleet
from detectors.fleet.text import marked_encoding
from streams.editing.splicing import Document, Node, item
from streams.errors import InputError
from streams.fleet_file import read_fleet_file

Values = Mapping[str, Any]  # by the names of the fields of `Site`, and of their types

_PREFACE: Final = (
    "# A pvwatch fleet file. You can edit it, and pvwatch keeps your comments.\nsites:\n"
)
_ROUNDS: Final = 5  # An edit can reach other sites through an anchor, and a round undoes that.


class FleetFile:
    """A fleet file as it was when it was read. It need not exist yet."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.content = _content(path)
        self.text = decode(self.content, str(path))
        self.is_blank = all(line.lstrip()[:1] in "#" for line in self.text.splitlines())
        fleet = Fleet(sites=()) if self.is_blank else parse_fleet(self.text, str(path))
        self.sites = {site.id: site for site in fleet.sites}
        self.defaults = {} if self.is_blank else defaults_of(self.text)

    def propose(
        self, edits: Mapping[str, Values], drafts: Mapping[str, list[str]] | None = None
    ) -> "Proposal":
        """The file with these values, by site. A site that it lacks is added.

        `drafts` has the lines of those new sites that come with comments, from the dash on.
        Raises `FleetError` if the result would not be a valid fleet file.
        """
        new = {id: self._unusual(id, own) for id, own in edits.items() if id not in self.sites}
        lines = {id: (drafts or {}).get(id) or item(own, 0, width=0) for id, own in new.items()}
        text = self._with_sites(new, lines) if new else self.text
        wanted = {id: asdict(site) for id, site in self.sites.items()}
        wanted |= {id: wanted.get(id, {}) | dict(own) for id, own in edits.items()}
        for _ in range(_ROUNDS):
            fleet = parse_fleet(text, f"{self.path} as it would be")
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
            for index, key, *values in unmet:
                document.put(sites[index], key, *msgspec.to_builtins(values))
            text = document.spliced()
        index, key, *_ = unmet[0]
        raise InputError(f"{self.path}: `{key}` of {fleet.sites[index].id!r} has to be set by hand")

    def _unusual(self, id: str, values: Values) -> dict[str, Any]:
        """A new site's entry, without what the defaults give it anyway."""
        own = {key: value for key, value in values.items() if value != self.defaults.get(key)}
        entry: dict[str, Any] = msgspec.to_builtins({"id": id} | own)
        return entry

    def _with_sites(self, new: dict[str, Any], lines: dict[str, list[str]]) -> str:
        if self.is_blank:
            head = f"{self.text.rstrip()}\nsites:\n" if self.text.strip() else _PREFACE
            return head + "".join(f"  {line}\n" for own in lines.values() for line in own)
        document = Document(self.text)
        sites = self._list_of_sites(document)
        for id, entry in new.items():
            document.append(sites, entry, lines[id])
        return document.spliced()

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

    def apply(self) -> None:
        """Write all of it or nothing. Raises `InputError` if someone else has edited the file."""
        if self.text == self.file.text:
            return
        path, before = self.file.path.resolve(), self.file.content
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.new")
        with contextlib.ExitStack() as held:
            held.callback(os.close, folder := os.open(path.parent, os.O_RDONLY))
            fcntl.flock(folder, fcntl.LOCK_EX)
            held.callback(draft.unlink, missing_ok=True)
            if _content(path) != before:
                raise InputError(f"{self.file.path} has been edited meanwhile; try again")
            with draft.open("wb") as file:
                if path.exists():
                    shutil.copymode(path, draft)
                    with contextlib.suppress(PermissionError):
                        os.chown(draft, path.stat().st_uid, path.stat().st_gid)
                file.write(self.text.encode(marked_encoding(before) or "utf-8"))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)


def _content(path: Path) -> bytes:
    return read_fleet_file(path) if path.exists() else b""

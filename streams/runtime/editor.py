"""The one way in which the pages change the fleet: check, keep as a draft, confirm, log."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Final, NamedTuple

from detectors.fleet import Fleet, Site
from streams.editing import FleetFile, Proposal
from streams.editing.describing import line
from streams.editing.merging import Difference, SiteChange
from streams.errors import InputError
from streams.sources.live.declared import source_jobs
from streams.sources.polled.accounts import check_accounts
from streams.store.fleet_log import RUNNING, Change, Draft, Entry, FleetLog

_FILE_ALONE: Final = (
    "this fleet is changed only in its fleet file, which says so with `editable: false`"
)


class Forbidden(InputError):
    """The change may not be made, or not by this person."""


class Clash(InputError):
    """The change would overwrite one that its author has not seen."""


class Author(NamedTuple):
    """Who makes a change, and how far they may go. Each may plan maintenance."""

    user: str = ""  # empty without a login
    edits_sites: bool = True
    edits_fleet: bool = True  # adds and removes sites, and says where their readings come from
    covers: Callable[[Site], bool] = lambda _: True

    def objection(self, changes: Sequence[SiteChange]) -> str | None:
        """Why they may not make these changes, if that is so."""
        if self.edits_fleet:
            return None
        for change in changes:
            if not (change.before and change.after):
                return "only an admin of the whole fleet can add or remove a site"
            if not (self.covers(change.before) and self.covers(change.after)):
                return "your login is limited to some sites, and this would reach beyond them"
            keys = {each.place[0] for each in change.differences()}
            if keys - {"maintenance"} and not self.edits_sites:
                return "only an admin can change more than a site's maintenance"
            if "owner" in keys:
                return "only an admin of the whole fleet can give a site another owner"
            if keys & {"sources", "files", "known_as"}:
                return "only an admin of the whole fleet can change where readings come from"
        return None


def check_runnable(fleet: Fleet) -> None:
    """Raise `InputError` if this process lacks a package or a secret that the fleet needs."""
    source_jobs(fleet)
    check_accounts(fleet)


class History:
    """What the log says of some sites."""

    def __init__(self, log: FleetLog, sites: Sequence[str]) -> None:
        self._changes = defaultdict[str, list[tuple[Change, SiteChange]]](list)
        for entry in log.entries(sites):
            for each in entry.sites:
                self._changes[each.id].append((entry.change, each))

    def last_to_touch(self, site: str, difference: Difference) -> tuple[Change, Difference] | None:
        """The latest change of the same value, and what it did to it."""
        for change, each in self._changes[site]:
            for other in each.differences():
                if other.overlaps(difference):
                    return change, other
        return None


class Editor:
    """Each method blocks, and may raise `InputError` or `FleetError` with nothing changed.

    It changes only the store. Each worker's `Reloader` follows that, and writes its fleet file.
    """

    def __init__(self, log: FleetLog, path: Path, hindrance: str = "") -> None:
        self.log = log
        self._path, self._hindrance = path, hindrance
        self._parsed: tuple[int, FleetFile] | None = None

    def running(self) -> tuple[int, FleetFile]:
        """The latest change's number, and the fleet file as it left it."""
        if self._parsed is None or self._parsed[0] != self.log.latest():
            number, text = self.log.copy(RUNNING) or (0, "")
            self._parsed = number, FleetFile(Path(self._path.name), text)
        return self._parsed

    def file(self) -> FleetFile:
        """The fleet file that runs, to `propose` a change to."""
        return self.running()[1]

    def hindrance(self) -> str:
        """Why nobody can change this fleet from the pages, or nothing."""
        return self._hindrance or ("" if self.file().fleet.editable else _FILE_ALONE)

    def draft(
        self,
        proposal: Proposal,
        summary: str,
        author: Author,
        *,
        notes: Sequence[str] = (),
        back: str = "",
        then: str = "",
        undoes: int | None = None,
    ) -> Draft:
        """Check a proposal, and keep it until it is confirmed on any worker."""
        sites = proposal.site_changes()
        self._permit(sites, author)
        if not sites:
            raise InputError("the fleet has all of this already")
        check_runnable(proposal.fleet)
        draft = Draft(
            token=secrets.token_urlsafe(16),
            user=author.user,
            summary=summary,
            sites=sites,
            notes=tuple(notes),
            back=back,
            then=then,
            undoes=undoes,
        )
        self.log.keep_draft(draft)
        return draft

    def reversal(self, entry: Entry, author: Author) -> Proposal:
        """What takes a change back, and leaves all later ones as they are."""
        if entry.undone_by:
            raise Clash(f"change {entry.undone_by} has taken this back already")
        return self._carried(self.file(), [each.reversed() for each in entry.sites], author)

    def confirm(self, draft: Draft, author: Author, by: str) -> int:
        """Make a draft the fleet that runs, and return its number. Doing it twice does it once."""
        while True:
            latest, file = self.running()
            if number := self.log.number_of_draft(draft.token):
                return number
            proposal = self._carried(file, draft.sites, author)
            if not (sites := proposal.site_changes()):
                raise Clash("the same change has been made meanwhile")
            check_runnable(proposal.fleet)
            change = Change(
                number=latest + 1,
                at=datetime.now(UTC).replace(microsecond=0),
                source="pages",
                by=by,
                summary=draft.summary,
                undoes=draft.undoes,
            )
            if self.log.append(change, sites, proposal.text, token=draft.token):
                return change.number

    def _permit(self, changes: Sequence[SiteChange], author: Author) -> None:
        if reason := self.hindrance() or author.objection(changes):
            raise Forbidden(reason)

    def _carried(self, file: FleetFile, changes: Sequence[SiteChange], author: Author) -> Proposal:
        """The changes on top of whatever else has changed since they were worked out."""
        self._permit(changes, author)
        carried = []
        for change in changes:
            now = file.sites.get(change.id)
            site, clashes = change.onto(now)
            carried.append(SiteChange(change.id, now, site, change.lines))
            if now and not author.covers(now):
                raise Forbidden(f"{change.id} is no longer one of your sites")
            if clashes:
                raise Clash(self._clash(change, clashes[0]))
        self._permit(carried, author)
        return file.with_changes(carried)

    def _clash(self, change: SiteChange, clash: Difference) -> str:
        site = change.after or change.before
        assert site is not None
        who = "another change"
        if found := History(self.log, [change.id]).last_to_touch(change.id, clash):
            later = found[0]
            who = f"change {later.number} {f'by {later.by}' if later.by else 'in the fleet file'}"
        return f"{who} has since touched the same thing at {site.title} ({line(clash, site)})"

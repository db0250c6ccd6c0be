"""The three forms by which sites come in: a spreadsheet, a new site, and a site's export."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Final, NamedTuple

from aiohttp import web

from detectors.fleet.file import FleetError
from detectors.fleet.text import suggest
from streams.editing import FleetFile, Proposal
from streams.errors import InputError
from streams.formats import plural
from streams.sources import site_table
from streams.sources.draft.adding import site_called
from streams.store import StoreError
from streams.web.access import Denied
from streams.web.onboarding.advice import sentence
from streams.web.onboarding.exports import Export, Exports
from streams.web.pages import Pages, View, forms
from streams.web.pages.editing.preview import editor_of, offer, refusing
from streams.web.pages.visit import Context, Redirect, Refusal, Visit
from streams.web.uploads import MAX_UPLOAD_MB, read_form

log = logging.getLogger(__name__)

# The fields of a new site. Their labels are headings that a table of sites could have.
_FIELDS: Final = {
    "name": "Name",
    "owner": "Owner",
    "position": "Position",
    "size": "Size (kWp)",
    "price": "Price per kWh",
    "currency": "Currency",
    "id": "Id",
    "timezone": "Time zone",
    "interval": "Interval (min)",
}
_MOST_NOTES: Final = 20  # of each kind


class _Sent(NamedTuple):
    """A form that has arrived whole."""

    visit: Visit
    fleet: FleetFile
    folder: Path
    paths: list[Path]


class SiteForms:
    def __init__(self, pages: Pages, exports: Exports) -> None:
        self._pages, self._exports = pages, exports

    def add_routes(self, app: web.Application) -> None:
        for path, view, work in (
            ("/import", importing, self._import),
            ("/add", adding, self._add),
            ("/upload", uploading, self._upload),
        ):
            app.router.add_get(path, partial(self._pages.show, view))
            app.router.add_post(path, partial(self._submit, view, work))

    async def _submit(
        self, view: View, work: Callable[[_Sent], Awaitable[Redirect | None]], request: web.Request
    ) -> web.Response:
        """A form that is refused is shown again, with the reason and with what was typed."""
        visit, shelf, folder = self._pages.visit(request), self._exports.shelf, None
        try:
            fleet = await asyncio.to_thread(lambda: editor_of(visit).file())
            folder = await asyncio.to_thread(shelf.new_folder)
            paths = await read_form(request, visit.form, folder / "sent")
            with refusing(visit):
                if onward := await work(_Sent(visit, fleet, folder, paths)):
                    return forms.see(onward.location)
        except Refusal as refusal:
            visit.refusal = refusal
        except Denied as denied:
            visit.refusal = Refusal(denied.status, f"Nothing was changed: {denied}.")
        except (StoreError, OSError) as error:
            log.warning("an upload could not be stored: %s", error)
            cause = "it cannot be stored just now. The monitor's log has the cause"
            visit.refusal = Refusal(503, f"Nothing was changed: {cause}.")
        finally:
            if folder and not self._exports.holds(folder):
                await asyncio.to_thread(shelf.remove, folder)
        return await self._pages.render(view, visit)

    async def _import(self, sent: _Sent) -> Redirect | None:
        """All that the next page needs is in the store, so any worker can show it."""
        if len(sent.paths) != 1:
            raise InputError("choose one spreadsheet")
        (path,) = sent.paths
        reading = partial(_read_table, path, sent.fleet, sent.visit.now.date())
        proposal, notes = await self._exports.read(reading)
        if proposal is None or proposal.text == sent.fleet.text:
            outcome = "The fleet has all of this already." if proposal else "Nothing was changed."
            sent.visit.refusal = Refusal(200 if proposal else 400, "\n".join([outcome, *notes]))
            return None
        summary = "Import a table of sites"  # Limited logins read it, so it has no file's name.
        return await asyncio.to_thread(
            offer, sent.visit, proposal, summary, notes=notes, back="import", then="?"
        )

    async def _add(self, sent: _Sent) -> Redirect:
        visit, notes = sent.visit, list[str]()
        typed = {label: visit.form.get(name, "") for name, label in _FIELDS.items()}
        id, values = await asyncio.to_thread(
            site_table.typed_site, typed, sent.fleet, visit.now.date(), notes.append
        )
        proposal = await asyncio.to_thread(sent.fleet.propose, {id: values})
        (site,) = proposal.added
        if sent.paths:
            return await self._review(
                visit, Export(visit.user, sent.folder, sent.paths, site, sent.fleet, values, notes)
            )
        return await asyncio.to_thread(
            offer,
            visit,
            proposal,
            f"Add {site.title}",
            notes=[*map(sentence, notes)],
            back="add",
            then=visit.link("sites", id).removeprefix("./"),
        )

    async def _upload(self, sent: _Sent) -> Redirect:
        visit, name = sent.visit, sent.visit.form.get("site", "").strip()
        if (site := site_called(sent.fleet, name) if name else None) is None:
            raise InputError(f"there is no site {name!r}{suggest(name, sent.fleet.sites)}")
        if not sent.paths:
            raise InputError("choose the export’s files")
        export = Export(visit.user, sent.folder, sent.paths, site, sent.fleet, None)
        return await self._review(visit, export)

    async def _review(self, visit: Visit, export: Export) -> Redirect:
        await self._exports.add(export)
        return Redirect(visit.link("exports", export.token))


def importing(visit: Visit) -> Context:
    editor_of(visit)
    return {}


def adding(visit: Visit) -> Context:
    sites = editor_of(visit).file().sites.values()
    currencies = {site.currency for site in sites} - {""}
    return {
        "labels": _FIELDS,
        "owners": sorted({site.owner for site in sites} - {""}),
        "currency": currencies.pop() if len(currencies) == 1 else "",
        "most_mb": MAX_UPLOAD_MB,
    }


def uploading(visit: Visit) -> Context:
    sites = editor_of(visit).file().sites
    return {"sites": sites, "chosen": sites.get(visit.given("site")), "most_mb": MAX_UPLOAD_MB}


def _read_table(path: Path, fleet: FleetFile, today: date) -> tuple[Proposal | None, list[str]]:
    """The edit by its good rows if there is one, and what has to be said of the table."""
    warnings: list[str] = []
    proposal, mistakes, summary = None, list[str](), []
    try:
        listing = site_table.read_sites(path, fleet, today, warnings.append)
        mistakes = listing.mistakes
        proposal = site_table.propose(listing, fleet)
    except site_table.BadRows:
        pass
    except (InputError, FleetError) as error:
        warnings.insert(0, str(error))
    if mistakes:
        verb = "has a mistake, and is" if len(mistakes) == 1 else "have mistakes, and are"
        summary = [f"{plural(len(mistakes), 'row')} {verb} left out. Correct and import again"]
    notes = [*summary, *_first(mistakes), *_first(warnings)]
    return proposal, [_plain(note, path) for note in notes]


def _first(notes: list[str]) -> list[str]:
    more = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"There are {more:,} more of these"] if more > 1 else notes


def _plain(note: str, path: Path) -> str:
    """There is only one file, so a note need not begin with its name."""
    note = re.sub(rf"{re.escape(str(path))}[,:] ", "", note).replace(f"{path.parent}/", "")
    return sentence(re.sub(r"`([^`]+)`", r"“\1”", note))

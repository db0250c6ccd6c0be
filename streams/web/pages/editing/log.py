"""The log of the fleet's changes, each of its entries, and the fleet file that they led to."""

from functools import partial
from typing import Final

from detectors.fleet.timeline import DATED
from streams import formats
from streams.editing.describing import in_words
from streams.runtime.reloading import Reloader
from streams.store.fleet_log import Entry
from streams.web.pages.editing.preview import SITES_A_PAGE, author_of, counts, offer, refusing
from streams.web.pages.visit import Context, Download, Redirect, Refusal, Visit

_ENTRIES_A_PAGE: Final = 20
_BOOKED: Final = (
    "The days that have been booked stay on the pages and in the totals, "
    "and uploading an export again does not replace them."
)
STARTING_AGAIN: Final = (
    "To replace a wrong history, begin the site again under another id. First edit it, and clear "
    "its owner and labels, so that its days leave their totals. Then remove it, and choose "
    "“Add a site” with the export and a new id. The wrong days stay in the totals of all sites."
)


def changes(visit: Visit) -> Context:
    """With `site`, only those of one site."""
    context: Context = {"entries": None, "of": None}
    if (id := visit.given("site")) and not (site := visit.scope.site(id)):
        raise Refusal(404, f"There is no site “{id}”.")
    if reloader := visit.reloader:
        log, sites = reloader.editor.log, [id] if id else visit.scope.ids()
        context = _wording(visit) | {
            "of": site if id else None,
            "entries": visit.page(
                "log", _ENTRIES_A_PAGE, lambda at, most: log.entries(sites, offset=at, limit=most)
            ),
            "hindrance": reloader.editor.hindrance().replace("`", ""),
            "copy": reloader.copy,
        }
    return context


def change(visit: Visit) -> Context | Redirect:
    """Its buttons take it back, or keep an edit of the file that overruled the pages."""
    editor, entry = _reloader(visit).editor, _entry(visit)
    number, author = entry.change.number, author_of(visit)
    # A limited login is shown a part of a change, and takes back all of it or nothing.
    (whole,) = editor.log.entries(number=number) if visit.scope.limit else [entry]
    objection = editor.hindrance() or author.objection(whole.sites)
    if visit.is_post and "keep" in visit.form:
        if visit.scope.limit:
            raise Refusal(403, "A login that is limited to some sites cannot keep this for all.")
        editor.log.settle(number)
        return Redirect(visit.link(f"changes/{number}"), follows_change=True)
    if visit.is_post:
        with refusing(visit):
            proposal = editor.reversal(whole, author)
            summary, here = f"Take back change {number}", f"changes/{number}"
            return offer(
                visit, proposal, summary, notes=_reach(visit, whole), back=here, undoes=number
            )
    return _wording(visit) | {
        "entry": entry,
        "sites": visit.paged("sites", SITES_A_PAGE, entry.sites),
        "objection": (objection or "").replace("`", ""),
    }


def fleet_file(visit: Visit) -> Download:
    return Download("fleet.yaml", _reloader(visit).editor.file().text, "application/yaml")


def _reloader(visit: Visit) -> Reloader:
    if visit.reloader is None:
        raise Refusal(404, "This pvwatch runs without a fleet file, and keeps no log of changes.")
    return visit.reloader


def _entry(visit: Visit) -> Entry:
    log, is_number = _reloader(visit).editor.log, visit.name.isdecimal() and len(visit.name) < 10
    if is_number and (found := log.entries(visit.scope.ids(), number=int(visit.name))):
        return found[0]
    raise Refusal(404, f"There is no change “{visit.name}”.")


def _reach(visit: Visit, entry: Entry) -> list[str]:
    """What taking a change back leaves as it is."""
    begun = (each.id for each in entry.sites if not (each.before and each.before.inverters))
    if any(visit.scope.store.days(id, unit="", limit=1) for id in begun):
        return [_BOOKED, STARTING_AGAIN]
    for each in entry.sites:
        if each.before and each.after and any(d.place[0] in DATED for d in each.differences()):
            then, now = (formats.local_date(at, each.after) for at in (entry.change.at, visit.now))
            if then < now:
                return [f"The days from {formats.day(then)} to yesterday stay as they were booked."]
    return []


def _wording(visit: Visit) -> Context:
    return {"in_words": partial(in_words, is_own=visit.scope.covers), "counts": counts}

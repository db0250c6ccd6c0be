"""The page that shows what an export was taken to mean, asks what it leaves open, and loads it."""

import asyncio
from functools import partial
from typing import Final

from aiohttp import web

from streams.errors import InputError
from streams.formats import dates
from streams.sources.draft import account
from streams.store import StoreError, actions
from streams.web.onboarding import advice, answers
from streams.web.onboarding.exports import Export, Exports
from streams.web.pages import Pages, forms
from streams.web.pages.editing.log import STARTING_AGAIN
from streams.web.pages.editing.preview import author_of, editor_of, name_for_log, refusing
from streams.web.pages.visit import Context, Refusal, Visit

_PATIENCE_S: Final = 8.0  # after which the page says that it is busy, and asks again by itself
_GONE: Final = (
    "This upload is no longer here. It is kept for an hour, and only by the worker that took it. "
    "Upload the files again."
)


class ExportPage:
    def __init__(self, pages: Pages, exports: Exports) -> None:
        self._pages, self._exports = pages, exports
        self._turn = asyncio.Lock()  # so that a double tap confirms once

    def add_routes(self, app: web.Application) -> None:
        app.router.add_get("/exports/{name}", self._show)
        app.router.add_post("/exports/{name}", self._submit)

    async def _show(self, request: web.Request) -> web.Response:
        visit = self._pages.visit(request)
        if found := self._exports.get(visit.name, visit.user):
            if found.task:
                await asyncio.wait([found.task], timeout=_PATIENCE_S)
            visit.form |= answers.as_typed(found.answers)
        return await self._render(found, visit)

    async def _submit(self, request: web.Request) -> web.Response:
        visit = self._pages.visit(request)
        if (found := self._exports.get(visit.name, visit.user)) is None:
            return await self._render(None, visit)
        try:
            visit.form = await forms.read(request)
            if visit.form.get("do") == "cancel" and not found.is_confirmed:
                await self._exports.drop(found)
                return forms.see(visit.link("manage"))
            async with self._turn:
                with refusing(visit):
                    await self._go_on(found, visit)
        except Refusal as refusal:
            visit.refusal = refusal
        except actions.Refused:
            visit.refusal = Refusal(400, "Nothing was changed: the form did not arrive whole.")
        except StoreError:
            visit.refusal = Refusal(503, "Nothing was changed: the store cannot be written now.")
        if visit.refusal:
            return await self._render(found, visit)
        response = forms.see(visit.link("exports", found.token))
        if not visit.user and (name := visit.form.get("by")):
            forms.remember_name(response, name)
        return response

    async def _go_on(self, export: Export, visit: Visit) -> None:
        """Nothing is confirmed that has not been shown, so a new answer is reviewed first."""
        if export.is_busy or export.is_confirmed:
            return
        asked = answers.to_ask(export.review.questions if export.review else (), export.answers)
        given = answers.read_answers(visit.form, asked)
        if given != export.answers or not (export.review and export.review.is_ready):
            self._exports.begin_review(export, given)
        elif visit.form.get("do") == "confirm" and visit.reloader:
            await asyncio.to_thread(_change_fleet, export, visit)
            export.is_confirmed = True
            self._exports.begin_loading(export, visit.reloader)

    async def _render(self, found: Export | None, visit: Visit) -> web.Response:
        # The view runs in a thread, where the export could change under it.
        shown = _shown(found) if found else None

        def export(_: Visit) -> Context:
            if shown is None:
                raise Refusal(404, _GONE)
            return shown

        return await self._pages.render(export, visit)


def _change_fleet(export: Export, visit: Visit) -> None:
    """Add the site, or give it the export's inverters. That is logged, and can be taken back."""
    assert export.review
    if (addition := export.review.addition) is None:
        return
    editor, site, author = editor_of(visit), export.site, author_of(visit)
    fleet = editor.file()
    now = fleet.sites.get(site.id)
    if (now is None) != (export.typed is not None) or (now and now.inverters):
        raise InputError(f"{site.title} has been changed meanwhile; cancel, and upload it again")
    values = dict(export.typed or {}) | addition.edits[site.id]
    summary = f"Set up {site.title} from its export" if now else f"Add {site.title} from its export"
    draft = editor.draft(fleet.propose({site.id: values}, addition.lines), summary, author)
    editor.confirm(draft, author, name_for_log(visit))


def _shown(export: Export) -> Context:
    found, drafts = export.review, not export.site.inverters
    words = partial(
        advice.in_form_words,
        folder=export.paths[0].parent,
        has_fields=drafts and not export.is_confirmed,
    )
    shown: Context = {
        "plant": export.site,
        "names": [path.name for path in export.paths],
        "is_new": export.typed is not None,
        "drafts": drafts,
        "is_busy": export.is_busy,
        "is_confirmed": export.is_confirmed,
        "problem": export.problem and words(export.problem),
        "loaded": export.loaded,
        "starting_again": STARTING_AGAIN,
        "review": found,
        "words": words,
        "dates": dates,
        "labels": advice.LABELS,
        "uses": advice.USES,
        "choices": answers.CHOICES,
        "most_name": actions.MAX_NAME,
    }
    if found is None:
        return shown
    asked = answers.to_ask(found.questions, export.answers)
    told = [each for each in found.questions if not each.choices or each.is_open(export.answers)]
    remarks = [each.text for each in told if each.answer not in asked and not each.blocks]
    return shown | {
        "asked": asked,
        "sums": [each.text for each in found.questions if each.blocks and not each.answer],
        "doubts": [*dict.fromkeys(map(words, [*export.doubts, *found.doubts, *remarks]))],
        "contents": account.contents(found.site),
    }

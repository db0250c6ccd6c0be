"""The page that shows what a change would do, and on which it is confirmed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Final

from detectors.fleet.file import FleetError
from streams.editing import Proposal
from streams.editing.describing import in_words
from streams.editing.merging import SiteChange
from streams.errors import InputError
from streams.runtime.editor import Author, Clash, Editor, Forbidden
from streams.store import StoreError, actions
from streams.web.pages.visit import Context, Redirect, Refusal, Visit

SITES_A_PAGE: Final = 50


def editor_of(visit: Visit) -> Editor:
    """Raises a `Refusal` that says why, if this fleet cannot be changed from the pages."""
    if visit.reloader is None:
        raise Refusal(
            409, "This pvwatch runs without a fleet file, so its fleet cannot be changed."
        )
    if hindrance := visit.reloader.editor.hindrance():
        raise Refusal(409, f"Nothing can be changed here: {hindrance.replace('`', '')}.")
    return visit.reloader.editor


def author_of(visit: Visit) -> Author:
    return Author(visit.user, visit.may_edit, visit.may_edit_fleet, visit.scope.covers)


def offer(
    visit: Visit,
    proposal: Proposal,
    summary: str,
    *,
    notes: Sequence[str] = (),
    back: str = "",
    then: str = "",
    undoes: int | None = None,
) -> Redirect:
    """Lead to the preview of a proposal to `editor_of(visit).file()`. Call it within `refusing`.

    `summary` is what the log will call it. `back` is the page that Cancel leads to, and `then` the
    one that follows the change, both without the leading slash. By default that is the log's entry.
    """
    draft = editor_of(visit).draft(
        proposal, summary, author_of(visit), notes=notes, back=back, then=then, undoes=undoes
    )
    return Redirect(visit.link("drafts", draft.token))


@contextmanager
def refusing(visit: Visit) -> Iterator[None]:
    """A change that is refused within this leaves its reason in `visit.refusal`."""
    try:
        yield
    except StoreError:
        raise
    except (InputError, FleetError) as error:
        status = 403 if isinstance(error, Forbidden) else 409 if isinstance(error, Clash) else 400
        visit.refusal = Refusal(status, f"Nothing was changed: {_reason(error).rstrip('.')}.")


def preview(visit: Visit) -> Context | Redirect:
    """A second tap on its button leads to where the first one did."""
    editor = editor_of(visit)
    draft = editor.log.draft(visit.name)
    if draft is None or draft.user != visit.user or author_of(visit).objection(draft.sites):
        raise Refusal(404, "This preview has expired, or is not yours. Make the change again.")
    number = editor.log.number_of_draft(draft.token)
    if visit.is_post and not number:
        with refusing(visit):
            number = editor.confirm(draft, author_of(visit), name_for_log(visit))
    if number:
        return Redirect(visit.link(draft.then or f"changes/{number}"), follows_change=True)
    return {
        "draft": draft,
        "sites": visit.paged("sites", SITES_A_PAGE, draft.sites),
        "counts": counts(draft.sites),
        "in_words": in_words,
        "most_name": actions.MAX_NAME,
    }


def counts(sites: Sequence[SiteChange]) -> dict[str, int]:
    """How many sites a change adds, edits and removes."""
    added = sum(each.before is None for each in sites)
    removed = sum(each.after is None for each in sites)
    found = {"added": added, "changed": len(sites) - added - removed, "removed": removed}
    return {verb: count for verb, count in found.items() if count}


def name_for_log(visit: Visit) -> str:
    name = visit.user or " ".join(visit.form.get("by", "").split())
    if not (name and name.isprintable() and len(name) <= actions.MAX_NAME):
        raise InputError(f"give your name, in up to {actions.MAX_NAME} letters")
    return name


def _reason(error: Exception) -> str:
    """A mistake in the fleet without the file's name, lines and keys."""
    if isinstance(error, FleetError) and error.site:
        return f"at {error.site}, " + re.sub(r"^[\w.]+: ", "", error.cause).replace("`", "")
    return str(error).replace("`", "")

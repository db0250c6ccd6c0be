"""What one site's export holds, for a person to check before it is taken."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from detectors.fleet import Fleet, Site
from detectors.fleet.file import FleetError
from streams.editing import FleetFile
from streams.errors import InputError
from streams.sources.draft import account, draft_fleet
from streams.sources.draft.adding import Addition, addition, outline
from streams.sources.draft.naming import folder_of
from streams.sources.draft.questions import Answers, Question
from streams.sources.draft.trial import Span, Yield, try_out


@dataclass
class Review:
    """It holds none of the readings, so it is small."""

    site: Site  # with the devices that the export shows
    doubts: list[str]
    sample_day: Yield | None
    span: Span | None
    rating_w: float | None
    tables: list[account.TableUse] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    addition: Addition | None = None  # what the fleet file needs in order to read such exports

    @property
    def is_ready(self) -> bool:
        """Whether it can be taken. A draft is tried on the files only once it is settled."""
        return self.span is not None and bool(self.site.inverters)


def review(paths: Sequence[Path], site: Site, fleet: FleetFile, answers: Answers) -> Review:
    """The files lie in the folder `folder_of(site.id)`. Raises `InputError`.

    A site that has inverters is read as the fleet file says. Any other is drafted.
    """
    warnings: list[str] = []
    if site.inverters:
        trial = try_out(Fleet(sites=(site,)), paths, warnings.append)
        doubts = [*dict.fromkeys(warnings + [doubt for _, doubt in trial.doubts])]
        return Review(
            site, doubts, trial.yields.get(site.id), trial.spans.get(site.id), site.rating
        )
    answers = replace(answers, site=site.id)
    try:
        draft = draft_fleet(
            paths, outline(site), answers, warnings.append, folder=folder_of(site.id)
        )
        (own,) = draft.sites
        found = Review(
            own.site,
            [*dict.fromkeys(warnings + own.doubts)],
            own.sample_day,
            own.span,
            account.rating_of(own),
            account.table_uses(draft),
            [*{question.text: question for question in own.questions}.values()],
        )
        if found.is_ready:
            found.addition = addition(fleet, [own])
    except FleetError as error:
        raise InputError(error.cause or str(error)) from None
    return found

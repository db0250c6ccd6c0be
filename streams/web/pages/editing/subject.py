"""The site that a form is about."""

from datetime import date
from typing import Final, NamedTuple
from urllib.parse import quote

from msgspec.structs import replace

from detectors.fleet import Site
from streams import formats
from streams.editing import FleetFile
from streams.editing.merging import SiteChange
from streams.web.pages.editing.preview import editor_of, offer
from streams.web.pages.visit import Redirect, Refusal, Visit

_LISTED: Final = (
    "pvwatch found this site's inverters in its readings. They are now listed in the fleet file, "
    "and it will find no more by itself."
)


class Subject(NamedTuple):
    """`site` is as the fleet file has it, but with the inverters that its readings have shown."""

    visit: Visit
    file: FleetFile
    site: Site

    @classmethod
    def of(cls, visit: Visit) -> "Subject":
        """Raises `Refusal`."""
        stored, file = visit.site(), editor_of(visit).file()
        stated = file.sites.get(stored.id)
        if stated is None or not visit.scope.covers(stated):
            raise Refusal(
                404, f"“{stored.title}” is no longer in the fleet, so it cannot be changed."
            )
        return cls(visit, file, replace(stated, inverters=stated.inverters or stored.inverters))

    @property
    def today(self) -> date:
        return formats.local_date(self.visit.now, self.site)

    def offer(self, edited: Site, summary: str, *notes: str) -> Redirect:
        """Lead to the preview. Empty notes are left out."""
        stated = self.file.sites[edited.id]
        if edited.inverters == self.site.inverters:
            edited = replace(edited, inverters=stated.inverters)
        elif not stated.inverters:
            notes += (_LISTED,)
        proposal = self.file.with_changes([SiteChange(edited.id, stated, edited)])
        page = f"sites/{quote(edited.id, safe='')}"
        return offer(self.visit, proposal, summary, notes=[*filter(None, notes)], back=page)

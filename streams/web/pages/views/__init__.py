"""What each page shows. A view blocks on the store, and fills the template of its own name."""

from streams.sinks import runbook as runbook_text
from streams.web.pages.views.fleet import fleet
from streams.web.pages.views.incident import incident
from streams.web.pages.views.owner import owner
from streams.web.pages.views.portfolio import portfolio
from streams.web.pages.views.site import site
from streams.web.pages.views.unit import unit
from streams.web.pages.visit import Context, Visit

__all__ = ["fleet", "incident", "owner", "portfolio", "runbook", "site", "unit"]


def runbook(visit: Visit) -> Context:
    return {"text": runbook_text.html()}

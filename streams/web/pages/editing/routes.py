"""Where the pages are that change the fleet. Each view has a template of its own name."""

from collections.abc import Callable
from typing import Final

from streams.web.pages.editing import log, maintenance, preview, replacement, site
from streams.web.pages.visit import Context, Download, Redirect, Visit

_Routes = dict[str, Callable[[Visit], Context | Download | Redirect]]

PAGES: Final[_Routes] = {"/changes": log.changes, "/fleet.yaml": log.fleet_file}
FORMS: Final[_Routes] = {  # These also take a POST, and then find `visit.is_post`.
    "/changes/{name}": log.change,
    "/drafts/{name}": preview.preview,
    "/edit/{name:.+}": site.edit,
    "/replace/{name:.+}": replacement.replacement,
    "/maintenance/{name:.+}": maintenance.maintenance,
}

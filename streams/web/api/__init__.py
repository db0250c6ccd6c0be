"""The HTTP API: telemetry and actions in; results, metrics and health out."""

from functools import partial
from typing import Final

from aiohttp import web

from streams.runtime.reloading import Reloader
from streams.runtime.runner import Runner
from streams.sinks.metrics import Metrics
from streams.web.access import Access
from streams.web.api import openapi
from streams.web.api.changes import changes
from streams.web.api.files import Files
from streams.web.api.intake import Intake
from streams.web.api.replies import answering
from streams.web.api.results import Results
from streams.web.api.totals import Totals
from streams.web.scope import scope_of

PREFIXES: Final = ("/api/", "/-/", "/metrics")  # of the paths that refuse in JSON


def add_routes(
    app: web.Application,
    runner: Runner,
    metrics: Metrics,
    access: Access,
    reloader: Reloader | None = None,
) -> None:
    """Every route here is described in `openapi`, and has its rule in `rules`."""
    scopes = partial(scope_of, whole=runner.store)
    intake = Intake(runner, metrics, access, reloader)
    results, totals = Results(scopes), Totals(scopes)
    for add, path, handler in (
        (app.router.add_post, "/api/v1/telemetry", intake.telemetry),
        (app.router.add_post, "/api/v1/files", Files(runner).post),
        (app.router.add_get, "/api/v1/sites", results.sites),
        (app.router.add_get, "/api/v1/days", results.days),
        (app.router.add_get, "/api/v1/totals", totals.totals),
        (app.router.add_get, "/api/v1/costs", totals.costs),
        (app.router.add_get, "/api/v1/hours", results.hours),
        (app.router.add_get, "/api/v1/amendments", results.amendments),
        (app.router.add_get, "/api/v1/incidents", results.incidents),
        (app.router.add_get, "/api/v1/incidents/{id:[^/]+}", results.incident),
        (app.router.add_get, "/api/v1/incidents/{id:[^/]+}/told", results.told),
        (app.router.add_post, "/api/v1/incidents/{id:[^/]+}/actions", results.act),
        (app.router.add_get, "/api/v1/changes", partial(changes, runner.store, reloader)),
        (app.router.add_get, "/api/v1/openapi.json", openapi.serve),
        (app.router.add_get, "/metrics", intake.scrape),
        (app.router.add_get, "/-/healthy", intake.healthy),
        (app.router.add_get, "/-/ready", intake.ready),
        (app.router.add_post, "/-/reload", intake.reload),
    ):
        add(path, answering(handler))

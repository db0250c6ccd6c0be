"""Who may use each route. The server does not start while one of its routes is missing here."""

from enum import Enum, auto
from typing import Final

from aiohttp import web


class Rule(Enum):
    """What a request has to show. `Access.admit` applies it."""

    STATIC = auto()  # nothing: these files are the same for everyone, and the login page needs them
    PROBE = auto()  # nothing, because the probes of systemd and Kubernetes have no login
    READ = auto()  # a login or the token if pvwatch is private, and otherwise nothing
    LOG_IN = auto()  # nothing, but no other site's page may send it
    # These three take a login or the token. If neither is set up, they take this machine.
    ACT = auto()  # an operator or an admin
    SITE_ADMIN = auto()  # an admin, even of some sites only; the handler keeps to its `Scope`
    ADMIN = auto()  # an admin of the whole fleet, as for an import or a new site
    SEND = auto()  # the token; if there is none, it must come from this machine


RULES: Final = {
    "GET /": Rule.READ,
    "GET /portfolio": Rule.READ,
    "GET /sites/{name}": Rule.READ,
    "GET /sites/{name}/units/{unit}": Rule.READ,
    "GET /incidents/{name}": Rule.READ,
    "POST /incidents/{name}": Rule.ACT,
    "GET /changes": Rule.ACT,
    "GET /changes/{name}": Rule.ACT,
    "POST /changes/{name}": Rule.ACT,  # Here and in a draft, the `Author` is held to their role.
    "GET /drafts/{name}": Rule.ACT,
    "POST /drafts/{name}": Rule.ACT,
    "GET /maintenance/{name}": Rule.ACT,
    "POST /maintenance/{name}": Rule.ACT,
    "GET /edit/{name}": Rule.SITE_ADMIN,
    "POST /edit/{name}": Rule.SITE_ADMIN,
    "GET /replace/{name}": Rule.SITE_ADMIN,
    "POST /replace/{name}": Rule.SITE_ADMIN,
    "GET /fleet.yaml": Rule.ADMIN,
    "GET /manage": Rule.ADMIN,
    "GET /import": Rule.ADMIN,
    "POST /import": Rule.ADMIN,
    "GET /add": Rule.ADMIN,
    "POST /add": Rule.ADMIN,
    "GET /upload": Rule.ADMIN,
    "POST /upload": Rule.ADMIN,
    "GET /exports/{name}": Rule.ADMIN,
    "POST /exports/{name}": Rule.ADMIN,
    "GET /logins": Rule.ADMIN,
    "POST /logins": Rule.ADMIN,
    "GET /logins/{name}": Rule.ADMIN,
    "POST /logins/{name}": Rule.ADMIN,
    "GET /welcome": Rule.LOG_IN,
    "POST /welcome": Rule.LOG_IN,  # It asks for the invitation itself.
    "GET /runbook": Rule.READ,
    "GET /login": Rule.LOG_IN,
    "POST /login": Rule.LOG_IN,
    "POST /logout": Rule.LOG_IN,
    "GET /static": Rule.STATIC,
    "GET /static/kinds.css": Rule.STATIC,
    "POST /api/v1/telemetry": Rule.SEND,
    "POST /api/v1/files": Rule.SEND,
    "GET /api/v1/sites": Rule.READ,
    "GET /api/v1/days": Rule.READ,
    "GET /api/v1/totals": Rule.READ,
    "GET /api/v1/costs": Rule.READ,
    "GET /api/v1/hours": Rule.READ,
    "GET /api/v1/amendments": Rule.READ,
    "GET /api/v1/incidents": Rule.READ,
    "GET /api/v1/incidents/{id}": Rule.READ,
    "GET /api/v1/incidents/{id}/told": Rule.READ,
    "POST /api/v1/incidents/{id}/actions": Rule.ACT,
    "GET /api/v1/changes": Rule.ACT,
    "GET /api/v1/openapi.json": Rule.READ,
    "GET /metrics": Rule.READ,
    "GET /-/healthy": Rule.PROBE,
    "GET /-/ready": Rule.PROBE,
    "POST /-/reload": Rule.SEND,
}


def route_name(route: web.AbstractRoute) -> str:
    """A route's key in `RULES`. HEAD follows the rule of GET."""
    method = "GET" if route.method == "HEAD" else route.method
    return f"{method} {route.resource.canonical if route.resource else ''}"


def rule_of(request: web.Request) -> Rule:
    """A request that matches no route is told so only if it may read."""
    found = request.match_info
    return Rule.READ if found.http_exception else RULES[route_name(found.route)]


async def check_routes(app: web.Application) -> None:
    """Raise `LookupError` unless every route has a rule."""
    if missing := {route_name(route) for route in app.router.routes()} - RULES.keys():
        raise LookupError(f"{', '.join(sorted(missing))}: add a rule to {__name__}.RULES")

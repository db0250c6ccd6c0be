"""The OpenAPI description. Its schemas come from the types that the routes encode."""

from functools import cache
from importlib.metadata import version
from typing import Any, Final, NotRequired, TypedDict

import msgspec
from aiohttp import web

from detectors.results import Change, Day, Incident, JudgedHour
from streams.sources.files.json_lines import Message
from streams.store import actions
from streams.store.charges import Charge
from streams.store.tellings import Telling
from streams.web.api.asking import MAX_LIMIT, MAX_OFFSET, USUAL_LIMIT
from streams.web.api.changes import FleetChange
from streams.web.api.files import FileReceipt
from streams.web.api.replies import reply
from streams.web.api.results import SiteRow
from streams.web.totals import Line

Json = dict[str, Any]


class Receipt(TypedDict):
    """The messages that were taken, and the metrics of Telegraf's batches that were not."""

    accepted: int
    dropped: NotRequired[int]
    reasons: NotRequired[list[str]]


class Reason(TypedDict):
    reason: str
    line: NotRequired[int]


class Refusal(TypedDict):
    """Why not. Of telemetry, the lines that are not named here were taken."""

    errors: list[Reason]
    accepted: NotRequired[int]
    rejected: NotRequired[int]


class Reloaded(TypedDict):
    sites: int


_TYPES: Final = (
    *(Message, Receipt, Refusal, Reloaded, Telling, FileReceipt, actions.Request),
    *(SiteRow, Day, JudgedHour, Incident, Line, Charge, Change, FleetChange),
)
_REFUSALS: Final = {
    400: "Something is wrong with the request.",
    401: "It needs a login or the token.",
    403: "It is not taken from there, or from a login with that role.",
    404: "There is no such thing.",
    413: "The body is too large.",
    503: "Try again.",
}
_TOKEN: Final[list[Json]] = [{"token": []}, {}]


async def serve(request: web.Request) -> web.Response:
    return reply(200, document())


@cache
def document() -> Json:
    """OpenAPI 3.1."""
    _, schemas = msgspec.json.schema_components(_TYPES, ref_template="#/components/schemas/{name}")
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "pvwatch",
            "version": version("pvwatch"),
            "description": "Reading needs a login or the token only with --private, or once a "
            "login is limited to some sites. Such a login is answered as if there were no others. "
            "Writing needs one except on loopback, where none has been set up. After too many "
            "wrong passwords, the answer is 429.",
        },
        "servers": [{"url": "../.."}],
        "security": [*_TOKEN, {"login": []}],
        "paths": _paths(),
        "components": {
            "schemas": schemas,
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer"},
                "login": {"type": "http", "scheme": "basic"},
            },
        },
    }


def _paths() -> Json:
    site = _query("site", "Only this site's.")
    unit = _query("unit", "Only this inverter's, MPPT's or meter's. Empty: the site's own rows.")
    period = [
        _query("from", "The first local date, included.", format="date"),
        _query("to", "The last local date, included.", format="date"),
    ]
    days, hours = [site, unit, *period], [site | {"required": True}, *period]
    dates = [each | {"required": True} for each in period]
    costs = [site | {"required": True}, *dates, _query("unit", "Only this unit's share.")]
    sums = [
        *dates,
        _query("site", "This site. It may be repeated."),
        _query("owner", "This owner's sites. It may be repeated."),
        _query("label", "Only the sites with this label, as in team=north. It may be repeated."),
        _query("unit", "Of one site, only this inverter or MPPT."),
        _query("by", "A line for each site, owner, unit, day, month, or value of a label:NAME."),
    ]
    state = _query("state", "Whether it has ended.", enum=["open", "ended"])
    by_id = [{"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}]
    telemetry = _body(Message)
    telemetry["content"]["application/jsonl"] = {"schema": {"type": "string"}}
    return {
        "/api/v1/telemetry": {
            "post": _operation(
                "Send readings",
                {202: _json("They are on disk or in Kafka.", _ref(Receipt))},
                (400, 401, 403, 413, 503),
                requestBody=telemetry,
                security=_TOKEN,
            )
        },
        "/api/v1/files": {
            "post": _operation(
                "Send a file that `replay` can read",
                {202: _json("Its new readings are on disk or in Kafka.", _ref(FileReceipt))},
                (400, 401, 403, 404, 413, 503),
                parameters=[
                    _query("name", "The file's name, for `match` and for messages."),
                    _query("site", "The site that it belongs to, if it does not say."),
                ],
                requestBody={"required": True, "content": {"application/octet-stream": {}}},
                security=_TOKEN,
            )
        },
        "/api/v1/sites": _listing("The sites, by id", SiteRow, []),
        "/api/v1/days": _listing("The ledger, by site, date and unit", Day, days, 404),
        "/api/v1/totals": _listing("A period's totals; without `by`, as one line", Line, sums),
        "/api/v1/costs": _listing("What each incident cost in a period", Charge, costs, 404),
        "/api/v1/hours": _listing("A site's judged hours, oldest first", JudgedHour, hours, 404),
        "/api/v1/amendments": _listing("How a site's days have been amended", Change, hours, 404),
        "/api/v1/incidents": _listing("The incidents, newest first", Incident, [site, state]),
        "/api/v1/incidents/{id}": {
            "get": _operation(
                "One incident", {200: _json("It.", _ref(Incident))}, (404, 503), parameters=by_id
            )
        },
        "/api/v1/incidents/{id}/told": {
            "get": _operation(
                "Who was told of an incident, or why nobody was",
                {200: _json("Oldest first.", {"type": "array", "items": _ref(Telling)})},
                (404, 503),
                parameters=by_id,
            )
        },
        "/api/v1/incidents/{id}/actions": {
            "post": _operation(
                "Answer an incident",
                {201: _json("The incident, with this as its last action.", _ref(Incident))},
                (400, 401, 403, 404, 413, 503),
                parameters=by_id,
                requestBody=_body(actions.Request),
            )
        },
        "/api/v1/changes": _listing(
            "The fleet's changes, newest first", FleetChange, [site], 401, 403, 404
        ),
        "/api/v1/openapi.json": {
            "get": _operation("This description", {200: _json("It.", {"type": "object"})})
        },
        "/metrics": {"get": _operation("Metrics", {200: _text("In Prometheus' text format.")})},
        "/-/healthy": {"get": _operation("Liveness", {200: _text("It answers.")}, security=[])},
        "/-/ready": {
            "get": _operation(
                "Readiness",
                {200: _text("Readings are taken, judged and saved."), 503: _text("The cause.")},
                security=[],
            )
        },
        "/-/reload": {
            "post": _operation(
                "Read the fleet file again",
                {200: _json("How many sites it has.", _ref(Reloaded))},
                (400, 401, 403, 404, 503),
                security=_TOKEN,
            )
        },
    }


def _listing(summary: str, kind: type, filters: list[Json], *refusals: int) -> Json:
    page = _json("One page.", {"type": "array", "items": _ref(kind)})
    page["headers"] = {"Link": {"description": "The next page.", "schema": {"type": "string"}}}
    whole = {"type": "integer", "minimum": 0}
    paging = [
        _query("limit", "The size of a page.", **whole, maximum=MAX_LIMIT, default=USUAL_LIMIT),
        _query("offset", "How many to skip.", **whole, maximum=MAX_OFFSET, default=0),
    ]
    failures = (400, *refusals, 503)
    return {"get": _operation(summary, {200: page}, failures, parameters=filters + paging)}


def _operation(
    summary: str, answers: dict[int, Json], refusals: tuple[int, ...] = (), **more: object
) -> Json:
    answers = answers | {status: _json(_REFUSALS[status], _ref(Refusal)) for status in refusals}
    return {"summary": summary, **more, "responses": {str(s): a for s, a in answers.items()}}


def _query(name: str, description: str, **schema: object) -> Json:
    schema = {"type": "string"} | schema
    return {"name": name, "in": "query", "description": description, "schema": schema}


def _body(kind: type) -> Json:
    return {"required": True, "content": {"application/json": {"schema": _ref(kind)}}}


def _json(description: str, schema: Json) -> Json:
    return {"description": description, "content": {"application/json": {"schema": schema}}}


def _text(description: str) -> Json:
    return {"description": description, "content": {"text/plain": {"schema": {"type": "string"}}}}


def _ref(kind: type) -> Json:
    return {"$ref": f"#/components/schemas/{kind.__name__}"}

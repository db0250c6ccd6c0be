"""The first page: the work list, and then the sites."""

from datetime import datetime, timedelta
from typing import Final, cast, get_args

from detectors.base.durations import moment
from detectors.results import Kind, Severity
from streams.sources.weather.sensor import MARK
from streams.store import uptime, work
from streams.store.places import places
from streams.store.totals import latest_frame
from streams.store.work import Job, State
from streams.web.pages import sheets
from streams.web.pages.views.fleet_map import fleet_map
from streams.web.pages.visit import Context, Download, Refusal, Visit
from streams.web.pages.words import is_behind

_MONTH: Final = timedelta(days=30)
_MOST_BREAKS: Final = 10
_MOST_LABELS: Final = 100  # that are offered; any can be typed
_FIRING: Final[tuple[State, ...]] = ("open", "new", "acknowledged", "snoozed")
_TABS: Final = {
    "open": "Open",
    "mine": "Mine",
    "new": "Unanswered",
    "acknowledged": "Acknowledged",
    "snoozed": "Snoozed",
    "held": "Held back",
    "closed": "Dismissed or accepted",
    "ended": "Ended",
    "unannounced": "Ended with no alert",
}


def fleet(visit: Visit) -> Context | Download:
    store, search = visit.store, visit.given("q")
    chosen, me = visit.choice("state", _TABS) or "open", visit.user or visit.form.get("by", "")
    state = cast(State, chosen)
    kind, label = visit.choice("kind", get_args(Kind)), visit.given("label")
    if label and "=" not in label:
        raise Refusal(400, f"“label” must look like team=north, not “{label}”.")
    filters = {"site": visit.given("site"), "kind": kind, "label": label}
    table = visit.choice("download", ("work", "sites"))
    if table == "sites":
        return sheets.sites(store.overview(limit=store.totals().sites, search=search))
    firing = work.jobs(store, "open", **filters)
    mine = work.assigned(store, me, **filters) if me else []
    if chosen == "mine":
        jobs = mine
    elif state in work.OVER:
        jobs = work.ended(store, state, visit.day("from"), visit.day("to"), **filters)
    else:
        jobs = work.among(firing, state) if state in _FIRING else work.jobs(store, state, **filters)
    if table == "work":
        return sheets.incidents("work", jobs)

    rows = visit.page(
        "sites", 50, lambda offset, limit: store.overview(offset=offset, limit=limit, search=search)
    )
    sites = work.owners(store, {row.site for row in rows.items})
    counts: dict[str, int] = {tab: len(work.among(firing, tab)) for tab in _FIRING}
    counts["mine"] = len(mine)
    counts |= {tab: work.count(store, tab, **filters) for tab in ("held", "closed")}
    unused = {tab for tab in ("mine", "snoozed") if not counts[tab] and tab != chosen}
    follows = chosen != "open" or bool(kind)
    listed = {job.incident.site for job in jobs}
    found = places(store, filters["site"], search, label=label)
    mapped = [place for place in found if place.id in listed] if follows else found
    return {
        "map": fleet_map(visit, mapped, firing),
        "map_follows": follows,
        "me": me,
        "search": search,
        "state": state,
        "over": state in work.OVER,
        "cut_off": state in work.OVER and len(jobs) == work.MOST_ENDED,
        "filters": filters,
        "kinds": get_args(Kind),
        "labels": _labels(jobs),
        "tabs": [(tab, name, counts.get(tab)) for tab, name in _TABS.items() if tab not in unused],
        "jobs": visit.paged("alerts", 15, jobs),
        "stake": _stake(firing),
        "loudest": next(
            (s for s in get_args(Severity) if any(j.incident.severity == s for j in firing)), ""
        ),
        "totals": store.totals(),
        "rows": rows,
        "unwatched": _unwatched(visit),
        "sites": sites,
        "behind": any(is_behind(row.time, sites[row.site], visit.now) for row in rows.items),
        "unheard": visit.may_edit_fleet and not latest_frame(store),
        "simulated": store.any_simulated(),
        "open_meteo": store.any_known_as(MARK),
    }


def _stake(jobs: list[Job]) -> tuple[float, float | None, str | None]:
    """The Wh that they cost a day, and the money with its currency if they have one."""
    currency = work.one_currency(jobs)
    money = sum(job.wh_per_day / 1000 * (job.price or 0.0) for job in jobs)
    return sum(job.wh_per_day for job in jobs), None if currency is None else money, currency


def _labels(jobs: list[Job]) -> list[str]:
    pairs = {pair for job in jobs for pair in job.owner.labels.items()}
    return [f"{name}={value}" for name, value in sorted(pairs)[:_MOST_LABELS]]


def _unwatched(visit: Visit) -> list[tuple[datetime, datetime]]:
    """pvwatch's latest breaks, the newest first."""
    found = uptime.breaks(visit.store, (visit.now - _MONTH).timestamp())
    latest = [away for away in reversed(found) if away.is_notable][:_MOST_BREAKS]
    return [(moment(int(away.start)), moment(int(away.end))) for away in latest]

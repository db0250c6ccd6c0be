"""The digest: what is new, open, fixed and costly, with the small things that page nobody."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Final, Literal, NamedTuple
from urllib.parse import quote
from zoneinfo import ZoneInfo

from detectors.fleet import Site
from detectors.fleet.prices import mean_price
from detectors.kinds import name_of
from detectors.results import Incident
from streams.formats import local
from streams.sinks.routes import EVERYTHING, RANK, Route
from streams.sinks.wording import answers, deed, judged_by, place, worth
from streams.store import Store, tellings, totals, work
from streams.store.work import Job

Period = Literal["day", "week"]
SPANS: Final = {"day": timedelta(days=1), "week": timedelta(days=7)}

_MOST: Final = 10  # lines under a heading
_SHORT: Final = "{day} %b %H:%M"
_REASONS: Final = {"neighbours": "may be part of a power cut in the area"}  # The rest are plain.


class Digest(NamedTuple):
    title: str
    body: str


def latest(store: Store) -> datetime | None:
    """The end of the latest frame that any site has saved."""
    as_of = totals.latest_frame(store)
    return datetime.fromtimestamp(as_of, UTC) if as_of else None


def usual_zone(sites: Iterable[Site]) -> ZoneInfo:
    """The time zone that most of the sites have."""
    zones = Counter(site.timezone for site in sites)
    return ZoneInfo(max(zones, key=zones.__getitem__, default="UTC"))


def digest(
    store: Store, period: Period, end: datetime, base_url: str = "", route: Route = EVERYTHING
) -> Digest:
    """Of the day or the week before `end`, in plain text. What an incident cost is as of now."""
    start = end - SPANS[period]
    is_whole = not (route.chooses_sites or route.besides)
    sites = None if is_whole else {site.id: site for site in store.sites() if route.has_site(site)}

    def is_own(incident: Incident) -> bool:
        if sites is None:
            return RANK[incident.severity] >= RANK[route.severity]
        return incident.site in sites and route.covers(sites[incident.site], incident.severity)

    def own_jobs(incidents: Iterable[Incident | None]) -> list[Job]:
        return work.priced(store, [route.shown(i) for i in incidents if i and is_own(i)])

    touched = work.ranked(own_jobs(store.incidents(start=start, end=end)))
    told = [job for job in touched if (at := job.incident.alerted_at) and at <= end]
    closed = [job for job in told if job.incident.closure]
    told = [job for job in told if not job.incident.closure]
    fixed = [job for job in told if _has_ended(job.incident, end)]
    still = [job for job in told if not _has_ended(job.incident, end)]
    new = [job for job in still if (job.incident.alerted_at or end) > start]
    older = [job for job in still if (job.incident.alerted_at or end) <= start]
    unheard = set(tellings.learned_late(store, start, end)) - {job.incident.id for job in touched}
    past = own_jobs(map(store.incident, sorted(unheard)))
    late = [job for job in past if job.incident.alerted_at]
    held = [job for job in touched + past if not job.incident.alerted_at and job.incident.lost_wh]

    def section(heading: str, jobs: list[Job], words: Callable[[Job], str]) -> list[str]:
        lines = [f"- {_what(job)}: {words(job)}{_link(job, base_url)}" for job in jobs[:_MOST]]
        more = [f"- and {len(jobs) - _MOST:,} more"] if len(jobs) > _MOST else []
        return [f"{heading} ({len(jobs):,})", *lines, *more, ""] if jobs else []

    lines = [
        *section("New", new, partial(_open, end)),
        *section("Still open", older, partial(_open, end)),
        *section("Fixed", _dearest(fixed), _fixed),
        *section("Over before their data came", _dearest(late), _fixed),
        *section("Dismissed or accepted", _dearest(closed), _closed),
        *section("Held back, and paged nobody", _dearest(held), _held),
        *_costs(store, start, end, sites),
    ]
    if any(job.owner.labels.get("simulated") == "true" for job in touched + past):
        lines += ["", "This includes simulated sites."]
    if base_url:
        lines += ["", f"Work list: {base_url.rstrip('/')}/"]
    counts = f"{len(new):,} new, {len(older):,} still open, {len(fixed) + len(late):,} fixed"
    return Digest(f"pvwatch, the {period} to {_moment(end)}: {counts}", "\n".join(lines))


def _has_ended(incident: Incident, time: datetime) -> bool:
    return incident.ended_at is not None and incident.ended_at <= time


def _dearest(jobs: list[Job]) -> list[Job]:
    return sorted(jobs, key=lambda job: -job.lost_wh)


def _what(job: Job) -> str:
    return f"{name_of(job.incident.kind)} at {job.owner.id} {place(job.incident)}".rstrip()


def _link(job: Job, base_url: str) -> str:
    page = f"{base_url.rstrip('/')}/incidents/{quote(job.incident.id, safe='')}"
    return f"\n  {page}" if base_url else ""


def _open(now: datetime, job: Job) -> str:
    incident = job.incident
    parts = [f"{incident.severity}, since {local(incident.started_at, job.owner, _SHORT)}"]
    parts += [f"{cost} a day"] if (cost := _worth(job.wh_per_day, job)) else []
    parts += [f"{cost} so far"] if (cost := _worth(job.lost_wh, job)) else []
    parts += [f"judged by {by}"] if (by := judged_by([incident.reference or ""])) else []
    said = _one_line(" ".join(answers(incident, now))) or "Nobody has answered."
    return f"{', '.join(parts)}. {said}"


def _fixed(job: Job) -> str:
    incident = job.incident
    end = local(incident.ended_at or incident.updated_at, job.owner, _SHORT)
    # One that no monitor saw end says why in the last sentence of its summary.
    caveat = "".join(incident.summary.partition(" Closed ")[1:])
    return f"from {local(incident.started_at, job.owner, _SHORT)} to {end}{_lost(job)}.{caveat}"


def _closed(job: Job) -> str:
    said = job.incident.closure
    since = f"since {local(job.incident.started_at, job.owner, _SHORT)}{_lost(job)}."
    return f"{since} {_one_line(deed(said))}" if said else since


def _held(job: Job) -> str:
    incident = job.incident
    times = f", {incident.episodes} times" if incident.episodes > 1 else ""
    why = f" ({_REASONS.get(reason, reason)})" if (reason := incident.suppressed_by) else ""
    state = "on" if incident.ended_at else "since"
    given = f" {_one_line(deed(said))}" if (said := incident.assignment) else ""
    began = local(incident.started_at, job.owner, _SHORT)
    return f"{state} {began}{times}{_lost(job)}{why}.{given}"


def _costs(
    store: Store, start: datetime, end: datetime, sites: Container[str] | None
) -> Iterator[str]:
    """From the ledger, which has whole local dates: those whose noon falls into the period."""
    rows = totals.site_days(store, start.date() - SPANS["day"], end.date() + SPANS["day"])
    rows = [row for row in rows if sites is None or row.site in sites]
    owners = work.owners(store, {row.site for row in rows})
    made, by_site, by_cause = 0.0, defaultdict[str, float](float), defaultdict[str, float](float)
    lost_on = defaultdict[str, list[tuple[date, float]]](list)
    for site, day, energy_wh, losses in rows:
        noon = datetime(day.year, day.month, day.day, 12, tzinfo=ZoneInfo(owners[site].timezone))
        if start < noon <= end:
            made += energy_wh
            for cause, wh in losses.items():
                by_cause[cause] += wh
            by_site[site] += sum(losses.values())
            lost_on[site].append((day, sum(losses.values())))
    if not by_site:
        yield "No energy was recorded in this period."
        return
    lost = worth(sum(by_cause.values()), None, "") or "nothing"
    yield f"Produced {worth(made, None, '') or 'nothing'}, and lost {lost}, in whole local days"
    for cause, wh in Counter(by_cause).most_common():
        if cost := worth(wh, None, ""):
            yield f"- {name_of(cause)}: {cost}"
    dearest = [(owners[site], wh) for site, wh in Counter(by_site).most_common(_MOST)]
    costs = [
        (owner.id, worth(wh, mean_price(owner.price_per_kwh, lost_on[owner.id]), owner.currency))
        for owner, wh in dearest
    ]
    if lines := [f"- {site}: {cost}" for site, cost in costs if cost]:
        yield from ("", "The costliest sites", *lines)


def _lost(job: Job) -> str:
    return f", {cost} lost" if (cost := _worth(job.lost_wh, job)) else ""


def _worth(wh: float, job: Job) -> str:
    return worth(wh, job.price, job.owner.currency)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _moment(time: datetime) -> str:
    return f"{time:%a} {time.day} {time:%b %Y %H:%M %Z}"

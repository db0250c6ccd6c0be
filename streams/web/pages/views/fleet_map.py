"""The first page's map: the sites that its filters leave, each in the state of its alerts."""

from collections import Counter
from collections.abc import Sequence
from typing import Final

import numpy as np

from streams.store.places import Place
from streams.store.work import Job
from streams.web.pages.maps.frame import Area
from streams.web.pages.maps.picture import STATES, Sites, picture
from streams.web.pages.visit import Context, Refusal, Visit
from streams.web.pages.words import lag_limit

_SIZES: Final = {"narrow": (312, 340), "wide": (1040, 480)}  # pixels, for a phone and for a desk
_ORDER: Final = {state: rank for rank, state in enumerate(STATES)}
_LISTED: Final = 12  # sites on a page, under a map that has been moved


def fleet_map(visit: Visit, places: Sequence[Place], firing: Sequence[Job]) -> Context | None:
    """None if there is no site to show."""
    asked = _asked(visit)
    if not places:
        return None
    sites = _sites(visit, places, firing)
    where = sites.latitude, sites.longitude
    area = asked or Area.of_most(*where)
    chosen = np.flatnonzero(asked.holds(*where)).tolist() if asked else []
    counts = Counter(sites.states)
    return {
        "sites": sites,
        "words": STATES,
        "counts": {state: counts[state] for state in STATES if counts[state]},
        "pictures": {name: picture(sites, area, *size) for name, size in _SIZES.items()},
        "whole": Area.of_all(*where),
        "listed": visit.paged("here", _LISTED, chosen),
    }


def _asked(visit: Visit) -> Area | None:
    try:
        return Area.parse(text) if (text := visit.given("map")) else None
    except ValueError:
        like = "south, west, north and east in degrees, such as 47,6,55,15"
        raise Refusal(400, f"“map” must be {like}, not “{text}”.") from None


def _sites(visit: Visit, places: Sequence[Place], firing: Sequence[Job]) -> Sites:
    mildest_first = sorted(firing, key=lambda job: -_ORDER[job.incident.severity])
    loudest: dict[str, str] = {job.incident.site: job.incident.severity for job in mildest_first}
    now = visit.now.timestamp()
    by_state: dict[str, list[Place]] = {state: [] for state in STATES}
    for place in places:
        current = now - (place.as_of or 0) <= lag_limit(place.interval)
        by_state[loudest.get(place.id) or ("good" if current else "stale")].append(place)
    ordered = [place for own in by_state.values() for place in own]
    return Sites(
        ordered,
        [state for state, own in by_state.items() for _ in own],
        np.array([place.latitude for place in ordered]),
        np.array([place.longitude for place in ordered]),
    )

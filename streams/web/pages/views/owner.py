"""An owner's first page: whether their systems work, and what they have made, in plain words."""

from collections import defaultdict
from typing import Final

from detectors.results import Incident
from streams.owners.document import plain_causes
from streams.store import work
from streams.store.totals import dates
from streams.web.pages import charts
from streams.web.pages.calendar import Period
from streams.web.pages.series import read_series
from streams.web.pages.views.portfolio import sums_of
from streams.web.pages.visit import Context, Visit
from streams.web.pages.words import is_behind, is_simulated

_PAGE: Final = 20  # sites
_LEAST_WH: Final = 500  # a smaller loss is not worth a line of its own


def owner(visit: Visit) -> Context:
    store, sites = visit.store, {site.id: site for site in visit.scope.sites()}
    calendar = visit.calendar(dates(store))
    calendar.asked = calendar.asked or calendar.latest_month
    period, chosen = calendar.shown, list(sites.values())
    sums, _ = sums_of(visit, list(sites), period)
    faults = defaultdict[str, list[Incident]](list)
    for job in work.jobs(store, "open"):
        faults[job.incident.site].append(job.incident)
    rows = [row for row in store.overview(limit=len(sites), by_id=True) if row.site in sites]
    rows.sort(key=lambda row: row.site not in faults)
    chart = None
    if period.length == "day" and len(chosen) == 1:
        chart = charts.power(
            read_series(store, chosen[0], [], *period[:2]), "Power through the day"
        )
    elif sums and sums.steps:
        steps = {Period.named(line.key).first: line.totals for line in sums.steps}
        chart = charts.energy(steps, period.step, f"Energy by {period.step}", by_cause=False)
    lost = sums.whole.totals.lost_wh if sums else {}
    return {
        "sites": sites,
        "rows": visit.paged("systems", _PAGE, rows),
        "behind": {row.site for row in rows if is_behind(row.time, sites[row.site], visit.now)},
        "faults": faults,
        "causes": plain_causes(),
        "calendar": calendar,
        "sums": sums,
        "chart": chart,
        "losses": {cause: wh for cause, wh in lost.items() if wh >= _LEAST_WH},
        "simulated": any(map(is_simulated, chosen)),
        "open_meteo": sums is not None and sums.open_meteo,
    }

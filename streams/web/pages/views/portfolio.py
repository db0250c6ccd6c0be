"""The totals of many sites over a day, a month or a year, the worst first."""

from datetime import datetime
from functools import partial
from typing import Final, NamedTuple

from streams.errors import InputError
from streams.sources.weather.sensor import weather_sensor
from streams.store import portfolio as table
from streams.store.portfolio import Listed
from streams.store.totals import dates
from streams.web import totals
from streams.web.pages import sheets
from streams.web.pages.calendar import Period
from streams.web.pages.views.period import course, steps_of
from streams.web.pages.visit import Context, Download, Refusal, Visit
from streams.web.pages.words import is_simulated
from streams.web.totals import Line

_MOST_AT_ONCE: Final = 30_000  # days of sites, which take a tenth of a second without their chart
_EACH_SITE: Final = 20  # days that take as long as a site itself does
_MOST_CHARTED: Final = 500  # sites, as a chart needs each day of each
_MOST_OFFERED: Final = 100  # owners and labels; any can be typed
_PAGE_WAITS_S: Final = 0.05  # and then says that the sums are on their way
_DOWNLOAD_WAITS_S: Final = 50.0  # as a proxy gives up after a minute


class Sums(NamedTuple):
    whole: Line
    of_sites: list[Line]
    steps: list[Line]
    open_meteo: bool


def portfolio(visit: Visit) -> Context | Download:
    everyone, by = table.listed(visit.store), visit.given("by")
    calendar = visit.calendar(dates(visit.store))
    calendar.asked = calendar.asked or calendar.latest_month
    period, sites = calendar.shown, _chosen(visit, everyone)
    download = visit.choice("download", ("totals", "steps"))
    sums, summed_at = sums_of(visit, [site.id for site in sites], period)
    shown = {
        "calendar": calendar,
        "owner": visit.given("owner"),
        "label": visit.given("label"),
        "sites": {site.id: site for site in sites},
        "simulated": any(map(is_simulated, sites)),
        "sums": sums,
        "summed_at": summed_at,
    }
    if sums is None:
        if download:
            raise Refusal(503, "These totals are still being summed. Try again in a moment.")
        return shown
    try:
        lines = totals.grouped(sites, sums.of_sites, by) if by else sums.of_sites
    except InputError as error:
        raise Refusal.of(error) from None
    ranked, name = totals.worst_first(lines, visit.ranking()), f"portfolio-{period.key}"
    if download == "steps":
        return sheets.totals(name, period.step, sums.steps)
    if download and by:
        return sheets.totals(name, by.removeprefix(totals.LABEL), ranked)
    if download:
        return Download(f"{name}.csv", table.to_csv(sites, {n.key: n.totals for n in lines}))
    pairs = sorted({pair for site in everyone for pair in site.labels.items()})
    return {
        **shown,
        **course(sums.steps, period),
        "by": by,
        "owners": sorted({site.owner for site in everyone} - {""})[:_MOST_OFFERED],
        "labels": [f"{key}={value}" for key, value in pairs[:_MOST_OFFERED]],
        "label_names": sorted({key for key, _ in pairs}),
        "silent": [line for line in sums.of_sites if line.totals.energy_wh is None],
        "ranked": visit.paged("rank", 50, ranked),
        "open_meteo": sums.open_meteo,
    }


def _chosen(visit: Visit, sites: list[Listed]) -> list[Listed]:
    owners, labels = ([text] if (text := visit.given(key)) else [] for key in ("owner", "label"))
    if not (owners or labels):
        return sites
    try:
        return table.choose(sites, owners=owners, labels=totals.label_pairs(labels))
    except InputError as error:
        raise Refusal.of(error) from None


def sums_of(visit: Visit, ids: list[str], period: Period) -> tuple[Sums | None, datetime | None]:
    """A small portfolio is summed now. A large one comes with the time at which it was."""
    work = partial(_sum, visit, ids, period)
    if len(ids) * ((period.last - period.first).days + _EACH_SITE) <= _MOST_AT_ONCE:
        return work(), None
    patience_s = _DOWNLOAD_WAITS_S if visit.given("download") else _PAGE_WAITS_S
    answer = visit.kept.get((period, tuple(ids)), work, patience_s)
    return (answer.value, answer.at) if answer else (None, None)


def _sum(visit: Visit, ids: list[str], period: Period) -> Sums:
    sites = visit.store.sites_with(ids)
    lines = totals.of_sites(visit.store, sites, period.first, period.last)
    charted = 0 < len(sites) <= _MOST_CHARTED and period.length != "day"
    steps = steps_of(visit, sites, period) if charted else []
    return Sums(totals.joined(lines), lines, steps, any(map(weather_sensor, sites)))

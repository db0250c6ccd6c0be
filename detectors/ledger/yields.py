"""The accounts as results: daily rows and rolling yields, after the APVI guidelines."""

from datetime import date
from typing import Final

from detectors.base.durations import HOUR
from detectors.base.numbers import NAN, known, median, otherwise, ratio, rounded
from detectors.base.physics import MOST_PEERS
from detectors.base.view import Inverter, Unit, View
from detectors.ledger.accounts import (
    ADDED,
    COLUMNS,
    CORRECTED,
    DAYLIGHT,
    ENERGY,
    EVER,
    LIT,
    NOMINAL,
    PRESENT,
    ROLLING,
    Account,
    lost,
    total_energy,
)
from detectors.ledger.days import Days
from detectors.ledger.recorder import unclipped
from detectors.ledger.sums import rounded_losses
from detectors.results import Amendment, Day, Level, UnitStatus

_WINDOWS: Final = ["1h", "today", "7d", "30d"]


class Row:
    """The site, an inverter or an MPPT: the accounts that its energy comes from, and its units'."""

    def __init__(
        self, name: str, level: Level, meters: list[Account], units: tuple[Unit, ...], days: Days
    ) -> None:
        self.name = name
        self.level: Level = level
        self.meters = meters
        self.units = units
        self.direct = [days.units.of(unit) for unit in units]
        counted = [
            u for u in units if not u.ignored and (u.nameplate.lived or u.rated or u.share > 0)
        ]
        # On the day of a replacement, the site's rating has only the new inverter.
        self.rating = sum([u.pdc0 for u in counted if name or not u.inverter.spec.until], 0.0)


def rows(view: View, days: Days, detail: Level = "mppt") -> list[Row]:
    """The site, then each inverter followed by its MPPTs, as far down as `detail`."""
    found = [Row("", "site", days.inverters.all(), view.site.units, days)]
    found[0].direct = days.units.all()  # with those of devices that have been removed
    for inverter in [] if detail == "site" else view.inverters:
        meter = days.inverters.of(inverter)
        found.append(Row(inverter.name, "inverter", [meter], inverter.units, days))
        inputs = [unit for unit in inverter.units if detail == "mppt" and not unit.is_ac]
        found += [
            Row(unit.name, "mppt", [days.units.of(unit)], unit.units, days) for unit in inputs
        ]
    return found


def _summed(parts: list[list[float]]) -> list[float]:
    """Columns added up, with all of each part's energy in the first."""
    sums = [0.0] * COLUMNS
    for part in parts:
        sums[ENERGY] += total_energy(part) if len(part) > ROLLING else part[0]
        for column in (LIT, NOMINAL, CORRECTED):
            sums[column] += part[column]
        if len(part) > ROLLING:
            sums[PRESENT] += min(part[PRESENT], part[DAYLIGHT])
            sums[DAYLIGHT] += part[DAYLIGHT]
    return sums


def _energy(sums: list[float], meters: list[Account]) -> float:
    """No power and no counter at all is an unknown energy, not zero."""
    unknown = sums[ENERGY] == 0 and sums[PRESENT] == 0
    unknown = unknown and (sums[DAYLIGHT] > 0 or not any(meter.until for meter in meters))
    return NAN if unknown else max(sums[ENERGY], 0.0)


def _expected(meters: list[Account]) -> float:
    """Today's. Where nothing showed the light, what was made counts as what was due."""
    if not any(meter.expected for meter in meters):
        return NAN
    made = [total_energy(meter.today()) - meter.compared + meter.predicted for meter in meters]
    return sum([max(meter.expected, made[at]) for at, meter in enumerate(meters)], 0.0)


def _peer_energies(view: View, days: Days) -> dict[str, float]:
    """For each unit, today's median specific yield of its peers, times its own rating."""
    found: dict[str, float] = {}
    for plane in view.planes:
        yields = {
            unit.name: total_energy(days.units.of(unit).today()) / unit.nameplate.rating
            for unit in plane.units
            if days.units.of(unit).present and known(unit.nameplate.rating) and not unit.ignored
        }
        everyone = median(list(yields.values()))
        for unit in plane.units:
            few = len(yields) < MOST_PEERS  # among more, leaving one out changes nothing
            peers = median([y for n, y in yields.items() if n != unit.name]) if few else everyone
            found[unit.name] = peers * unit.nameplate.rating
    return found


def today(view: View, days: Days, filtered: dict[str, int], mppts: bool = True) -> list[Day]:
    """The current day's rows, as far as it has come. Without `mppts`, none has a relative yield."""
    peers = _peer_energies(view, days) if mppts else {}
    found: list[Day] = []
    for row in rows(view, days, "mppt" if mppts else "inverter"):
        sums = _summed([meter.today() for meter in row.meters])
        direct = _summed([account.today() for account in row.direct])
        energy = _energy(sums, row.meters)
        compared = sum([meter.compared for meter in row.meters], 0.0)
        predicted = sum([meter.predicted for meter in row.meters], 0.0)
        like = sum([peers.get(unit.name, NAN) for unit in row.units if not unit.ignored], 0.0)
        relative = ratio(_energy(direct, row.meters), like) if row.name else NAN
        found.append(
            Day(
                site=view.spec.id,
                unit=row.name,
                date=date.fromordinal(days.day),
                energy_wh=rounded(energy, 1),
                expected_wh=rounded(_expected(row.meters), 1),
                specific_yield=rounded(ratio(energy, row.rating), 4),
                relative_yield=rounded(relative, 4),
                pr=rounded(ratio(sums[LIT], sums[NOMINAL]), 4),
                pr_stc=rounded(ratio(direct[LIT], direct[CORRECTED]), 4),
                ppi=rounded(ratio(compared, predicted), 4),
                data_availability=rounded(ratio(sums[PRESENT], sums[DAYLIGHT]), 4),
                lost_wh=rounded_losses(lost(row.direct)),
                filtered={} if row.name else filtered,
            )
        )
    return found


def amendments(view: View, days: Days, day: int) -> list[Amendment]:
    """A finished day's new totals."""
    found: list[Amendment] = []
    for row in rows(view, days):
        sums = _summed([meter.past(day) for meter in row.meters])
        energy = _energy(sums, row.meters)
        if energy > 0 or (energy == 0 and sums[DAYLIGHT] > 0):
            found.append(
                Amendment(
                    site=view.spec.id,
                    unit=row.name,
                    date=date.fromordinal(day),
                    energy_wh=round(energy, 1),
                    specific_yield=rounded(ratio(energy, row.rating), 4),
                    data_availability=rounded(ratio(sums[PRESENT], sums[DAYLIGHT]), 4),
                    added_wh=round(sum([m.past(day)[ADDED] for m in row.meters], 0.0), 1),
                )
            )
    return found


def _windows(
    accounts: list[Account], day: int, hour_ago: float, done: dict[Account, list[list[float]]]
) -> list[list[float]]:
    """The rolling columns of some accounts together, for each of `_WINDOWS`."""
    for account in accounts:
        if account not in done:
            done[account] = account.windows(day, hour_ago)
    if len(accounts) == 1:
        return done[accounts[0]]
    return [_summed([done[account][at] for account in accounts]) for at in range(len(_WINDOWS))]


def statuses(view: View, days: Days, record_seconds: int, detail: Level) -> list[UnitStatus]:
    """The rows down to `detail`, as of the latest frame."""
    hour_ago = max(view.now - max(HOUR, record_seconds), 0) / record_seconds
    done: dict[Account, list[list[float]]] = {}
    inverters = {inverter.name: [inverter] for inverter in view.inverters}
    found: list[UnitStatus] = []
    for row in rows(view, days, detail):
        status = UnitStatus(unit=row.name, level=row.level, rating_w=rounded(row.rating or NAN, 0))
        metered = _windows(row.meters, days.day, hour_ago, done)
        direct = _windows(row.direct, days.day, hour_ago, done)
        for at, window in enumerate(_WINDOWS):
            energy = metered[at][ENERGY]
            _put(status.energy_wh, window, energy)
            _put(status.specific_yield, window, ratio(energy, row.rating))
            _put(status.pr, window, ratio(metered[at][LIT], metered[at][NOMINAL]))
            _put(status.pr_stc, window, ratio(direct[at][LIT], direct[at][CORRECTED]))
        status.expected_today_wh = rounded(_expected(row.meters), 1)
        status.lost_today_wh = rounded_losses(lost(row.direct))
        status.lost_total_wh = rounded_losses(lost(row.direct, EVER))
        _add_live(status, row, inverters.get(row.name, view.inverters))
        if row.units and row.units[0].name == row.name:
            _add_learned(status, row.units[0], view)
        found.append(status)
    return found


def glance(view: View, days: Days) -> UnitStatus:
    """The site's own status, with only its rating, its powers, its losses and today's energy."""
    (row,) = rows(view, days, "site")
    status = UnitStatus(unit="", level="site", rating_w=rounded(row.rating or NAN, 0))
    _put(status.energy_wh, "today", sum([total_energy(m.today()) for m in row.meters], 0.0))
    status.expected_today_wh = rounded(_expected(row.meters), 1)
    status.lost_today_wh = rounded_losses(lost(row.direct))
    status.lost_total_wh = rounded_losses(lost(row.direct, EVER))
    _add_ac(status, row, view.inverters)
    return status


def _put(figures: dict[str, float], window: str, value: float) -> None:
    if (figure := rounded(value, 4)) is not None:
        figures[window] = figure


def _add_learned(status: UnitStatus, unit: Unit, view: View) -> None:
    status.plane = unit.plane.units[0].index if unit.plane in view.planes else None
    if not (found := unit.nameplate).mount:
        status.tilt, status.azimuth = rounded(found.tilt, 0), rounded(found.azimuth, 0)
    status.baseline = rounded(unit.trend.baseline, 3)


def _is_guessed(unit: Unit) -> bool:
    """Whether only a clear sky stands behind its expected power, which is then not shown."""
    shown = known(unit.expectation.peers) or known(unit.expectation.predicted)
    return unit.expectation.power > 0 and not (shown or unit.ignored)


def _add_live(status: UnitStatus, row: Row, inverters: list[Inverter]) -> None:
    units = [unit for unit in row.units if known(unit.reading.power) and not unit.ignored]
    given = sum([unit.reading.power for unit in units], 0.0)
    like = sum([e.peers * e.capacity / e.weight for e in [u.expectation for u in units]], 0.0)
    status.ppi = rounded(ratio(given, sum([unit.expectation.predicted for unit in units], 0.0)), 4)
    status.relative_yield = rounded(ratio(given, like), 4) if row.name else None
    status.poa_wm2 = rounded(row.units[0].plane.poa, 1) if row.units else None
    if row.level == "mppt":
        unit = row.units[0]
        status.power_w = rounded(unit.reading.measured, 1)
        due = otherwise(unit.expectation.predicted, unit.expectation.power)
        status.expected_w = None if _is_guessed(unit) else rounded(due, 1)
        status.voltage_v = rounded(unit.reading.voltage, 1)
        status.current_a = rounded(unit.reading.current, 2)
    else:
        _add_ac(status, row, inverters)


def _add_ac(status: UnitStatus, row: Row, inverters: list[Inverter]) -> None:
    guessed = any(_is_guessed(unit) for unit in row.units)
    powers = [i.reading.power for i in inverters if known(i.reading.power)]
    expected = [i.expectation.power * unclipped(i) for i in inverters if known(i.expectation.power)]
    status.power_w = rounded(sum(powers, 0.0), 1) if powers else None
    status.expected_w = rounded(sum(expected, 0.0), 1) if expected and not guessed else None
    status.voltage_v = rounded(inverters[0].reading.voltage, 1) if row.name else None

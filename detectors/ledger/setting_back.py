"""Takes the accounts back to an earlier time, after a wrong clock has carried them ahead."""

from array import array

from detectors.base.durations import HOUR
from detectors.base.state import floats
from detectors.framing.framer import BACKLOG_DAYS
from detectors.ledger.accounts import (
    ADDED,
    COLUMNS,
    ENERGY,
    RECORD_SECONDS,
    Account,
    Accounts,
    total_energy,
)
from detectors.ledger.meters import MeterAccount
from detectors.ledger.stage import Ledger
from detectors.results import CAUSES, Day

Rows = dict[int, Day]  # one device's, by the ordinal of the date


def booked(ledger: Ledger) -> list[tuple[int, int]]:
    """From and to of the times for which any inverter has readings, in order."""
    joined: list[tuple[int, int]] = []
    for start, end in sorted([s for each in ledger.days.inverters.all() for s in _spans(each)]):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def set_back(ledger: Ledger, time: int, today: int, stored: list[Day]) -> None:
    """Make `today` the current day again, with the energy that was booked on later dates.

    Of earlier days the accounts keep only the energy, and only a month's. `stored` has the rest.
    """
    days = ledger.days
    rows: dict[str, Rows] = {}
    for row in stored:
        rows.setdefault(row.unit, {})[row.date.toordinal()] = row
    for accounts in days.inverters, days.units:
        for name, account in _by_name(accounts).items():
            kept = [(start, min(end, time)) for start, end in _spans(account) if start < time]
            account.spans = array("I", [edge for span in kept for edge in span])
            account.until = kept[-1][1] if kept else 0
            if today < days.day:
                _reopen(account, days.day, today, rows.get(name, {}))
    for name, meter in ledger.meters.accounts.items():
        _reopen_meter(meter, today, rows.get(name, {}))
    if today < days.day:
        ledger.journal.turn()
    days.day, days.first_day = today, min(days.first_day, today)
    ledger.recorder.begin(0)
    for record in range(HOUR // RECORD_SECONDS + 1):  # the rolling hour begins anew
        days.mark(record)


def _by_name(accounts: Accounts) -> dict[str, Account]:
    former = {key.partition(" ")[2]: account for key, account in accounts.former.items()}
    return former | {subject.name: accounts.of(subject) for subject in accounts.subjects}


def _spans(account: Account) -> list[tuple[int, int]]:
    edges = [*account.spans[:-1], account.until]
    return [(edges[at], edges[at + 1]) for at in range(0, len(edges) - 1, 2)]


def _reopen(account: Account, latest: int, today: int, rows: Rows) -> None:
    days = {day: [0.0] * COLUMNS for day in range(today - BACKLOG_DAYS, today + 1)}
    for day in days.keys() & rows.keys():
        days[day][ENERGY] = rows[day].energy_wh or 0.0
    days |= {day: account.past(day) for day in range(latest - BACKLOG_DAYS, latest)}
    days[latest] = account.today()
    misdated = sum([total_energy(columns) for day, columns in days.items() if day > today], 0.0)

    account.days = floats(0)
    for day in range(today - BACKLOG_DAYS, today):
        for column, amount in enumerate(days[day]):
            account.amend(day, column, amount)
    account.begin_day()
    energy, account.lit, account.nominal, account.corrected = days[today][:4]
    present, daylight, account.fill, account.late = days[today][4:ADDED]
    account.energy = energy + misdated
    account.present, account.daylight = int(present), int(daylight)
    if row := rows.get(today):
        account.expected = (row.expected_wh or 0.0) - row.absorbed_wh
        account.predicted = account.expected if row.ppi else 0.0
        account.compared = account.predicted * (row.ppi or 0.0)
        for at in range(len(account.losses) // 3):
            account.losses[at] = row.lost_wh.get(CAUSES[at], 0.0)


def _reopen_meter(meter: MeterAccount, today: int, rows: Rows) -> None:
    misdated = sum([meter.days.pop(day)[0] for day in list(meter.days) if day > today], 0.0)
    for day, row in rows.items():
        if day <= today:
            meter.days.setdefault(day, [row.energy_wh or 0.0, 0.0, 0.0])
    meter.days.setdefault(today, [0.0, 0.0, 0.0])[0] += misdated

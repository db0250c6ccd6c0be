"""From entries to the rows of a day. The monitor and the store both use these, so they agree."""

from collections.abc import Iterable, Iterator
from typing import Final

from msgspec.structs import replace

from detectors.base.physics import INVERTER_EFFICIENCY
from detectors.results import CAUSES, Action, Day, Entry, Filing

_LEAST_LOSS: Final = 0.05  # Wh, which rounds to something


def rounded_losses(sums: dict[str, float]) -> dict[str, float]:
    """Losses by cause, as results give them."""
    return {cause: round(energy, 1) for cause, energy in sums.items() if energy >= _LEAST_LOSS}


def counted_as(booked_as: str, filing: Filing) -> str:
    """The cause of an entry once its episode is filed, or nothing if that has been retracted."""
    if filing.retracted:
        return ""
    return filing.kind if filing.kind in CAUSES and booked_as != "maintenance" else booked_as


def restated(entry: Entry, filing: Filing, said: Action | None) -> Iterator[Entry]:
    """An entry with its incident, and the amendments that move it to the cause that stands.

    `said` is the action by which an operator has named one of the CAUSES.
    """
    entry = replace(entry, incident=filing.incident)
    yield entry
    cause = counted_as(entry.cause, filing)
    moves = [(cause, "explained" if cause else "retracted", filing.at)]
    if cause and said is not None and said.cause:
        moves.append((said.cause, "operator", int(said.at.timestamp())))
    for cause, reason, at in moves:
        if cause != entry.cause:
            yield replace(entry, wh=-entry.wh, reason=reason, at=at)
            entry = replace(entry, cause=cause, reason=reason, at=at)
            if cause:
                yield entry


def rebooked(rows: list[Day], entries: Iterable[Entry]) -> list[Day]:
    """A site's rows of one date, with the sums of that date's entries as their losses."""
    lost: dict[str, dict[str, float]] = {}
    for entry in entries:
        for name in {"", entry.unit.partition(".")[0], entry.unit}:
            sums = lost.setdefault(name, {})
            sums[entry.cause] = sums.get(entry.cause, 0.0) + entry.wh
    return balanced([replace(row, lost_wh=rounded_losses(lost.get(row.unit, {}))) for row in rows])


def balanced(rows: list[Day]) -> list[Day]:
    """A site's rows of one date, with no loss left built into their expected energy.

    A prediction may have a loss built in: it has learned a weak unit's level, it stops at the
    inverter's limit, or nothing showed the light while all stood still. Then made plus lost is more
    than was predicted. That excess is added to the expected energy, but never more than the loss.
    """
    absorbed = {row.unit: _absorbed(row) for row in rows if row.unit}
    absorbed[""] = round(sum([wh for unit, wh in absorbed.items() if "." not in unit], 0.0), 1)
    return [_with_absorbed(row, absorbed[row.unit]) for row in rows]


def _absorbed(row: Day) -> float:
    lost = sum(row.lost_wh.values(), 0.0) / (INVERTER_EFFICIENCY if "." in row.unit else 1.0)
    if row.expected_wh is None or not lost:
        return lost
    excess = (row.energy_wh or 0.0) + lost - (row.expected_wh - row.absorbed_wh)
    return round(min(max(excess, 0.0), lost), 1)


def _with_absorbed(row: Day, energy: float) -> Day:
    if row.expected_wh is None or energy == row.absorbed_wh:
        return row
    expected = round(row.expected_wh - row.absorbed_wh + energy, 1)
    return replace(row, expected_wh=expected, absorbed_wh=energy)

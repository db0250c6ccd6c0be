"""What each incident and each unit cost within a period."""

from collections import Counter, defaultdict
from statistics import median

from msgspec import Struct

from detectors.evaluation.arithmetic import known
from detectors.evaluation.period.history import History, span
from detectors.results import Day, Incident


class Cost(Struct, kw_only=True):
    incident: Incident
    cause: str  # its kind, or what an operator has put in its place
    lost_wh: float  # in the period
    partial: bool  # it also has a part outside the period


class UnitTotal(Struct, kw_only=True):
    """An MPPT (DC), or an inverter without any (AC)."""

    unit: str
    rating_w: float | None
    energy_wh: float
    specific_yield: float | None
    relative_yield: float | None  # on the median day
    lost_wh: dict[str, float]


def ranked(history: History) -> list[Cost]:
    """The incidents that touch the period, the dearest first."""
    costs = []
    for incident in history.incidents:
        start, end = span(incident)
        lost = history.costs.get(incident.id, 0.0)
        if lost or not (start >= history.end or (incident.ended_at and end <= history.start)):
            partial = (start < history.start or end > history.end) and lost < incident.lost_wh - 1
            costs.append(
                Cost(incident=incident, cause=incident.cause, lost_wh=lost, partial=partial)
            )
    return sorted(costs, key=lambda cost: (-cost.lost_wh, cost.incident.started_at))


def unit_totals(history: History) -> list[UnitTotal]:
    days: dict[str, list[Day]] = defaultdict(list)
    for day in history.days:
        days[day.unit].append(day)
    totals = []
    for name, rating in zip(history.arrays.names, history.pdc0, strict=True):
        energy = sum(day.energy_wh or 0.0 for day in days[name])
        relative = [day.relative_yield for day in days[name] if day.relative_yield is not None]
        lost: Counter[str] = Counter()
        for day in days[name]:
            lost.update(day.lost_wh)
        totals.append(
            UnitTotal(
                unit=name,
                rating_w=known(rating),
                energy_wh=energy,
                specific_yield=known(energy / rating),
                relative_yield=median(relative) if relative else None,
                lost_wh=dict(lost),
            )
        )
    return totals

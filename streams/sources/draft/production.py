"""Which columns are the plant's production, so that all of it is counted, and none twice."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from detectors.fleet import Site
from streams.sources.draft.candidates import DC_EXCESS, Candidate, Rank, candidates, rank
from streams.sources.draft.doubts import doubts, which
from streams.sources.draft.questions import GIVEN, Question
from streams.sources.draft.signals import Signal

_SAME = 0.03  # by which two measurements of one flow differ
_ALIKE = 0.08  # likewise, with a transformer or a slow logger between them


@dataclass
class Production:
    """The chosen columns, those that bear them out, and why the others are not it."""

    chosen: Candidate | None = None
    reason: str = ""
    witnesses: list[Candidate] = field(default_factory=list)  # measure the same, or its DC
    counter: Candidate | None = None
    left_out: dict[Signal, str] = field(default_factory=dict)
    questions: list[Question] = field(default_factory=list)


def find_production(signals: Sequence[Signal], site: Site, told: Sequence[Signal]) -> Production:
    """`told` are the columns that the user has named."""
    found = Production()
    running = candidates(_solar(signals, site, found))
    has_battery = any(
        s.hint.says("battery") and s.peak for s in signals if s.hint.quantity in ("power", "energy")
    )
    if told:
        found.chosen, found.reason = Candidate([*told]), GIVEN
    elif running:
        best = max(running, key=lambda each: _standing(each, has_battery))
        found.chosen = max((each for each in running if _can_stand_in(each, best)), key=_usefulness)
        found.chosen = _metered(found, found.chosen, running)
        by_day = f"{'rises' if found.chosen.first.is_counter else 'runs'} only by day"
        shows = found.chosen.first.follows_sun(site) and not found.chosen.first.is_daily
        found.reason = by_day if shows else "by its name"
    else:
        text = "no column is named like production and is zero at night"
        found.questions.append(which(text, [], blocks=True))
        return found
    decided = {*found.chosen.members, *found.left_out}
    others = [each for each in running if decided.isdisjoint(each.members)]
    found.witnesses = [each for each in others if _bears_out(each, found.chosen)]
    found.counter = _counter(found.chosen, found.witnesses)
    for other in (each for each in others if each.rank or each.stated):
        why = "the same production, which counts once" if other in found.witnesses else ""
        found.left_out |= dict.fromkeys(other.members, why or "not the whole production")
    if not told:
        found.questions += doubts(found.chosen, others, found.witnesses, signals)
    return found


def _solar(signals: Sequence[Signal], site: Site, found: Production) -> list[Signal]:
    """The signals that neither their names nor their nights rule out."""
    named = [signal for signal in signals if rank(signal.hint) is not None]
    solar = [signal for signal in named if signal.follows_sun(site)]
    if not any(signal.peak and rank(signal.hint) for signal in solar):  # then the clock may be off
        solar = [s for s in named if s in solar or (s.rests and (rank(s.hint) or 0) >= Rank.PLAIN)]
    # One inverter's logger may repeat its last value all night.
    kin = {signal.hint.kin for signal in solar if signal.peak and signal.hint.device}
    solar = [signal for signal in named if signal in solar or signal.hint.kin in kin]
    found.left_out |= {s: "not zero at night" for s in named if s not in solar and rank(s.hint)}
    return solar


def _metered(found: Production, best: Candidate, running: Sequence[Candidate]) -> Candidate:
    """Where a device's power and its counter disagree, the counter is what the portal shows."""
    named = [each for each in running if each.rank >= Rank.PLAIN and each.shares_devices(best)]
    others = [each for each in named if each.first.is_counter != best.first.is_counter]
    sizes = {each: each.against(best) or 0.0 for each in others}
    near = [each for each, size in sizes.items() if 1 / DC_EXCESS < size < DC_EXCESS]
    if not near or any(_bears_out(each, best) for each in near):
        return best
    counter, power = (best, near[0]) if best.first.is_counter else (near[0], best)
    share = (power.against(counter) or 1) - 1
    text = (
        f"{power} gives {abs(share):.0%} {'more' if share > 0 else 'less'} energy than the "
        f"counter {counter}, so only the counter is read"
    )
    found.questions.append(which(text, [counter, power], blocks=False))
    found.left_out |= dict.fromkeys(power.members, "disagrees with the counter")
    return counter


def _standing(candidate: Candidate, has_battery: bool) -> tuple[float, ...]:
    """Behind a battery, the AC side no longer shows what the modules give."""
    hint = candidate.first.hint
    of_modules = has_battery and candidate.rank in (Rank.PRODUCTION, Rank.DC)
    is_whole = not hint.phase
    size = candidate.profile.sum() * min(candidate.likely.values())
    return of_modules, candidate.rank, bool(hint.quantity), is_whole, hint.says("total"), size


def _can_stand_in(candidate: Candidate, best: Candidate) -> bool:
    if candidate is best:
        return True
    if candidate.rank in (Rank.DC, Rank.UNKNOWN) or not candidate.shares_devices(best):
        return False
    size = candidate.against(best)
    if size and best.first.is_coarse and candidate.rank >= Rank.PLAIN:
        return 1 / DC_EXCESS < size < DC_EXCESS
    return size is not None and abs(size - 1) <= (_ALIKE if candidate.rank >= Rank.PLAIN else _SAME)


def _usefulness(candidate: Candidate) -> tuple[float, ...]:
    """Of columns that give the same energy, those that tell the monitor most."""
    first = candidate.first
    # Three bare numbers may be phases; it takes a word or more numbers to make devices.
    devices = len(candidate.labels) > (1 if first.hint.says("inverter") else 3)
    return (
        candidate.rank != Rank.DC,
        not first.is_counter,
        devices,
        -len(candidate.members) if not devices else not first.hint.phase,
        candidate.rank,
        first.hint.quantity == "power",
        candidate.stated is not None,
        not first.is_coarse,
        not first.restarts,
    )


def _bears_out(other: Candidate, chosen: Candidate) -> bool:
    size = other.against(chosen)
    is_dc = other.rank == Rank.DC or (other.first.hint.says("pv") and chosen.rank == Rank.AC)
    is_rounded = other.first.is_coarse or chosen.first.is_coarse
    most = DC_EXCESS if is_dc or is_rounded else 1 + _ALIKE
    least = 1 / DC_EXCESS if chosen.rank == Rank.DC or is_rounded else 1 - _ALIKE
    return size is not None and least <= size <= most and other.shares_devices(chosen)


def _counter(chosen: Candidate, witnesses: Sequence[Candidate]) -> Candidate | None:
    """The counters of the chosen devices: those that never restart, if there are such."""
    fitting = [
        each
        for each in witnesses
        if each.first.is_counter and not chosen.first.is_counter and _can_stand_in(each, chosen)
        if each.labels <= chosen.labels or len(each.members) == len(chosen.labels) == 1
        if not each.first.hint.phase
    ]
    return max(
        fitting,
        key=lambda each: (each.rank > Rank.GRID, not each.first.restarts, each.rank),
        default=None,
    )

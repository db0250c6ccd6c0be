"""A finding on its way through the arbiter, the ledger and the casebook."""

import zlib
from collections.abc import Iterable
from typing import ClassVar

from detectors.base.detector import Finding
from detectors.base.numbers import otherwise, ratio
from detectors.base.records import ABSENT
from detectors.base.state import Stateful
from detectors.base.view import Subject, Unit
from detectors.incidents.table import RANKS, TABLE


class Revision(Stateful):
    """By how much a guessed price changed when neighbours or the weather showed the light.

    It is kept apart because it may come at any time, and no decision may depend on when.
    """

    KEPT: ClassVar[tuple[str, ...]] = ("lost", "margin", "reference")

    def __init__(self) -> None:
        self.lost = 0.0  # Wh
        self.margin = 0.0
        self.reference = ""

    def add(self, lost: float, margin: float, reference: str) -> None:
        """Take one more correction."""
        self.lost += lost
        self.margin += margin
        self.reference = reference or self.reference


class Cost(Stateful):
    """What an episode has cost. The ledger writes it."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "lost", "margin", "claimed", "sun_hours", "exposed", "guessed_at", "revision", "presumed",
    )  # fmt: skip

    def __init__(self) -> None:
        self.lost = 0.0  # Wh
        self.margin = 0.0  # Wh by which that may be off
        self.claimed = 0.0  # Wh of the finding's `lacked` that are in it
        self.sun_hours = 0.0  # hours of its units' full output that were lost, or went unseen
        self.exposed = 0.0  # and that the light allowed meanwhile
        self.guessed_at = 0  # when it was last charged a price that the light may yet correct
        self.revision = Revision()
        self.presumed = 0.0  # Wh of the revision that went unheard; NaN once that proved unsafe


class Episode(Stateful):
    """The arbiter's ruling on one finding."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "established", "explained_at", "cost", "filed_as", "filed_in", "label",
    )  # fmt: skip

    def __init__(self, finding: Finding) -> None:
        self.finding = finding
        self.symptom = finding.symptom  # as last ruled on
        self.rule = TABLE[finding.symptom]
        self.rank = RANKS[finding.symptom]
        self.established = False  # it is sure, and nothing else explains it
        self.explained_by: Episode | None = None
        self.explained_at = 0
        self.cost = Cost()
        self.filed_as = ""  # its symptom when the casebook filed it
        self.filed_in = ""  # the id of its incident
        self.label = self.new_label(finding.evidence_at)  # of its entries in the ledger

    @property
    def deficit(self) -> float:
        """The share of its units' output that it takes: all if they give nothing."""
        if self.rule.takes_over:  # A limit takes more at noon than in the morning.
            return min(otherwise(ratio(self.cost.lost, self.cost.exposed * self.capacity()), 0), 1)
        return 1.0 if self.rule.effect & ABSENT else self.finding.deficit

    @property
    def presumption(self) -> str:
        """The label of what it is presumed to have cost while its inverter was silent."""
        return f"{self.label}?"

    def new_label(self, now: int) -> str:
        """One that every run over the same data gives it, and that holds no device's name."""
        detector, slot = self.finding.key.partition(" ")[0], self.finding.subject.slot
        return f"{now:x}{zlib.crc32(f'{detector} {slot} {self.symptom}'.encode()):08x}"

    def start_afresh(self, now: int) -> None:
        """Go on with no cost, as what it has cost so far is no longer its own."""
        claimed, exposed = self.cost.claimed, self.cost.exposed
        self.cost, self.label = Cost(), self.new_label(now + 1)
        self.cost.claimed, self.cost.exposed = claimed, exposed

    def units(self) -> list[Unit]:
        """The units whose output it is about."""
        return [u for member in self.finding.members for u in member.units if not u.ignored]

    def leaves(self) -> list[Subject]:
        """Those, or the sensor that it is about."""
        units: list[Subject] = list(self.units())
        return units or self.finding.members

    def capacity(self) -> float:
        """The AC of those units in full sun."""
        return ac_capacity(self.units())


def ac_capacity(units: Iterable[Unit]) -> float:
    """The AC in full sun of those units that are meant to produce."""
    total = 0.0
    for unit in units:
        if not unit.ignored:
            total += otherwise(unit.expectation.capacity, 0) * unit.inverter.expectation.efficiency
    return total

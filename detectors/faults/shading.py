"""Shading: a loss that comes back when the sun does."""

import math
from typing import ClassVar, Final

from detectors.base.detector import Detector, Findings
from detectors.base.numbers import known
from detectors.base.records import ABSENT, COVERED, LIMITED, MAINTAINED
from detectors.base.view import ALIVE, TRUSTED, Each, Unit, View
from detectors.faults.shade_map import SHADE_DAYS, SHADE_LOSS, STEP, Shadow, SunPath
from detectors.reference.voltage import BYPASSED
from detectors.results import ShadeMap

_LEAST_SUN: Final = 5.0  # degrees; under it, the horizon shades everything
_DIRECT_SUN: Final = 0.4  # of the light on a plane
_FULL_SUN: Final = 0.7  # the same on a clear day, at which the map's losses were taken
_STRONG: Final = 0.25  # normalised power that diffuse light alone seldom gives
_HELD_BACK: Final = 1.05  # of the usual voltage
_GRAZING: Final = 0.17  # the cosine of 80°, beyond which a wrong orientation looks like shade


class Shading(Detector):
    """Keeps a map for each unit. A finding is present while the sun stands in a shaded cell."""

    KEPT: ClassVar[tuple[str, ...]] = ("path", "shadows")

    def __init__(self, view: View) -> None:
        self.path = SunPath()
        self.shadows = Each(view.units, Shadow)

    def observe(self, view: View, findings: Findings) -> None:
        left = self.path.slot
        self.path.follow(view.sun)
        snow = view.site.verdict.sure & COVERED != 0
        for unit in view.units:
            shadow = self.shadows.of(unit)
            if self.path.slot != left:
                shadow.move(left, self.path)
            if not snow and view.sun.elevation >= _LEAST_SUN:
                _map(view, unit, shadow)
            if shadow.near >= SHADE_LOSS and not unit.ignored:
                finding = findings.suspect(unit, "shade", shadow.since)
                finding.deficit = shadow.here * min(unit.plane.beam_share / _FULL_SUN, 1.0)
            elif shadow.days:
                findings.pause(unit)

    def end_day(self, view: View, findings: Findings) -> None:
        for unit in view.units:
            shadow, earlier = self.shadows.of(unit), findings.on(unit)
            shadow.close_day(self.path)
            if shadow.vanished() or shadow.days == 0:
                findings.end(unit, 0 if earlier is None else earlier.evidence_at)
            elif shadow.days >= SHADE_DAYS and shadow.clear_days == 0:
                new = not findings.confirmed(unit)
                finding = findings.confirm(unit, "shade", shadow.since)
                finding.cause = (
                    "obstacle" if unit.plane.face.tracker is None else "obstacle_or_drive"
                )
                finding.figures = self._where(shadow) or finding.figures
                if new:
                    finding.lacked = shadow.lacked * unit.inverter.expectation.efficiency

    def map_of(self, view: View, unit: Unit) -> ShadeMap:
        """A unit's map, as results give it."""
        losses = enumerate(self.shadows.of(unit).losses.values())
        cells = [(*self.path.centre(slot), round(loss, 3)) for slot, loss in losses if known(loss)]
        return ShadeMap(
            site=view.spec.id, unit=unit.name, azimuth_step=STEP, elevation_step=STEP, cells=cells
        )

    def _where(self, shadow: Shadow) -> dict[str, float]:
        """The middle of the shaded cells, and their mean loss."""
        east = north = elevation = total = 0.0
        cells = shadow.shaded_cells()
        for slot in cells:
            loss = shadow.losses[slot]
            azimuth, height = self.path.centre(slot)
            east += loss * math.sin(math.radians(azimuth))
            north += loss * math.cos(math.radians(azimuth))
            elevation += loss * height
            total += loss
        if not cells:
            return {}
        bearing = math.degrees(math.atan2(east, north)) % 360
        return {"azimuth": bearing, "elevation": elevation / total, "loss": total / len(cells)}


def _map(view: View, unit: Unit, shadow: Shadow) -> None:
    expectation, plane = unit.expectation, unit.plane
    if not (
        expectation.uncertainty < 2 * TRUSTED
        and unit.trend.calibrated
        and expectation.p_norm > ALIVE
        and not unit.verdict.has(ABSENT | COVERED | LIMITED | MAINTAINED)
        and "shade" not in unit.verdict.excuses
    ):
        return
    if expectation.voltage_ratio > _HELD_BACK and expectation.p_norm > _STRONG:
        return  # a shadow raises the voltage only by leaving no more than diffuse light
    expected = expectation.nominal * unit.trend.baseline
    # Bypass diodes at work show a shadow, however uncertain the reference.
    bypassed = expectation.voltage_ratio < BYPASSED
    margin = 0.0 if bypassed else 2 * expectation.uncertainty
    direct = plane.beam_share >= _DIRECT_SUN + 2 * expectation.uncertainty
    direct = direct or (bypassed and expected > _STRONG * expectation.capacity)
    direct = direct and plane.face.absorbed > _GRAZING
    shadow.add(unit.reading.power * view.hours, expected * view.hours, margin, direct, view.now)

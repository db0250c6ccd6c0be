"""Finds shading, which is a loss that returns whenever the sun stands in the same place."""

import math
from typing import ClassVar, Final

from detectors.base.detector import Detector, Findings
from detectors.base.numbers import known, ratio
from detectors.base.physics import ALIVE, BRIGHT_OUTPUT, BYPASSED, HELD_BACK, HORIZON, TRUSTED
from detectors.base.records import COVERED
from detectors.base.view import Each, Unit, View
from detectors.faults.shade_map import SHADE_LOSS, STEP, Shadow, SunPath
from detectors.results import ShadeMap

_FULL_SUN: Final = 0.7  # The map's losses hold for this share of direct light, as on a clear day.
_GRAZING: Final = 0.17  # Beyond 80°, whose cosine this is, a wrong orientation looks like shade.
_RESTLESS: Final = 0.3  # Light that changes by this share from frame to frame is broken cloud.
_NEAR_OPEN: Final = 1.1  # No shadow raises the voltage so far. A frame with a part of a stop does.


class Shading(Detector):
    """Keeps a map for each unit. A finding is present while the sun stands in a shaded cell."""

    least_loss: float = 0.012
    """A day counts for a shadow if it lost this share of its energy where it had lost before."""
    days: int = 2
    """The loss must come back on this many days."""
    least_beam: float = 0.4
    """This share of the light on the plane must be direct for a frame to go on the map."""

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
            if not snow and view.sun.elevation >= HORIZON:
                self._map(view, unit, shadow)
            if shadow.near >= SHADE_LOSS and not unit.ignored:
                finding = findings.suspect(unit, "shade", shadow.since)
                finding.deficit = shadow.here * min(unit.plane.beam_share / _FULL_SUN, 1.0)
            elif shadow.days:
                findings.pause(unit)

    def end_day(self, view: View, findings: Findings) -> None:
        for unit in view.units:
            shadow, earlier = self.shadows.of(unit), findings.on(unit)
            shadow.close_day(self.path, self.least_loss, self.days)
            if shadow.vanished() or shadow.days == 0:
                findings.end(unit, 0 if earlier is None else earlier.evidence_at)
            elif shadow.days >= self.days and shadow.clear_days == 0:
                if shadow.changed and earlier is not None and earlier.standing:
                    findings.end(unit)  # A new shadow beside an old one is a finding of its own.
                    shadow.since, shadow.lacked = view.now, 0.0
                self._confirm(unit, shadow, findings)

    def _confirm(self, unit: Unit, shadow: Shadow, findings: Findings) -> None:
        new = not findings.confirmed(unit)
        finding = findings.confirm(unit, "shade", shadow.since)
        obstacle = "new_obstacle" if shadow.changed else "obstacle"
        finding.cause = obstacle if unit.plane.face.tracker is None else "obstacle_or_drive"
        finding.figures = self._where(shadow) or finding.figures
        finding.standing = not shadow.changed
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

    def _map(self, view: View, unit: Unit, shadow: Shadow) -> None:
        expectation, plane = unit.expectation, unit.plane
        light = ratio(expectation.nominal, expectation.capacity * plane.clear)
        restless = abs(light - shadow.light) > _RESTLESS * max(light, shadow.light)
        shadow.light = light
        if not (
            expectation.uncertainty < 2 * TRUSTED
            and unit.trend.calibrated
            and expectation.p_norm > ALIVE
            and not unit.verdict.hides("shade")
            and "shade" not in unit.verdict.excuses
        ):
            return
        most = HELD_BACK if expectation.p_norm > BRIGHT_OUTPUT else _NEAR_OPEN
        if expectation.voltage_ratio > most:
            return  # A shadow raises the voltage only if it leaves no more than diffuse light.
        expected = expectation.nominal * unit.trend.baseline
        # Bypass diodes at work show a shadow, however uncertain the reference.
        bypassed = expectation.voltage_ratio < BYPASSED
        if restless and not bypassed:
            return  # A cloud's edge reaches a unit and its reference at different moments.
        margin = 0.0 if bypassed else 2 * expectation.uncertainty
        direct = plane.beam_share >= self.least_beam + 2 * expectation.uncertainty
        direct = direct or (bypassed and expected > BRIGHT_OUTPUT * expectation.capacity)
        direct = direct and plane.face.absorbed > _GRAZING
        shadow.add(unit.reading.power * view.hours, expected * view.hours, margin, direct, view.now)

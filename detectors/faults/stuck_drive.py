"""Finds a solar tracker that has stopped turning, by its angle or by the shape of its output."""

from typing import ClassVar, Final

from detectors.base.detector import Detector, Findings
from detectors.base.durations import DAY, HOUR
from detectors.base.geometry import Face, held_at
from detectors.base.numbers import NAN, figures, known, median, otherwise, ratio
from detectors.base.physics import ALIVE, FAIR_OUTPUT, MOST_PEERS, TRUSTED
from detectors.base.records import MISTRACKED, REDUCED, SHADED
from detectors.base.shortfall import FULL_SHARE
from detectors.base.state import Stateful, floats
from detectors.base.view import Each, Unit, View

_ANGLES: Final = tuple([float(angle) for angle in range(-60, 61, 10)])  # degrees; west is positive
_LEAST_BEAM: Final = 0.3  # With a smaller share of direct light, all angles give much the same.
_SUNNY: Final = 0.7  # Cloud that leaves this share of a clear sky's output has let the sun through.
_CLEAR_LOSS: Final = 0.15  # No error of the reference explains this share.
_LEAST_SWING: Final = 0.07  # A loss that varies by less over the day is a string's, or dirt's.
_UNEXPLAINED: Final = 0.1  # Of the loss's variance. The best angle leaves more of a shadow's.
_HALF_DAY: Final = 1.0  # These hours of sun are needed on each side of noon. A shadow has one side.
_PLAY: Final = 2.0  # A drive that stands still reads the same to within this many degrees.
_TURNED: Final = 30.0  # The sun moves this many degrees in two hours.


class Drive(Stateful):
    """One unit's output since it first fell short, against what each fixed angle would give."""

    KEPT: ClassVar[tuple[str, ...]] = (
        "since", "mornings", "afternoons", "total", "squares", "products", "norms", "lacked",
        "reported", "freed_at", "free_for",
    )  # fmt: skip

    def __init__(self) -> None:
        self.since = 0
        self.mornings = 0.0  # Hours of direct light, by which the sums are weighted.
        self.afternoons = 0.0
        self.total = 0.0  # Of its output as a share of its expectation.
        self.squares = 0.0
        self.products = floats(len(_ANGLES))  # Of that share and the one that each angle allows.
        self.norms = floats(len(_ANGLES))  # The squares of the latter.
        self.lacked = 0.0  # In Wh, as AC.
        self.reported = NAN  # The angle at which it was reported to be stuck, if it was.
        self.freed_at = 0  # When it began to give more than its angle allows.
        self.free_for = 0  # The seconds for which it has.

    @property
    def mean(self) -> float:
        """The mean share of its expectation that it gave."""
        return ratio(self.total, self.mornings + self.afternoons)

    @property
    def swing(self) -> float:
        """The squared error that is left if it lost the same share all day."""
        return self.squares - self.total * self.mean

    @property
    def best(self) -> int:
        """The place of the angle that fits best."""
        errors = [self.error(at) for at in range(len(_ANGLES))]
        return errors.index(min(errors))

    def error(self, at: int) -> float:
        """The squared error that an angle leaves, with a free factor for dirt or a rear side."""
        product = self.products[at]
        return self.squares - otherwise(ratio(product * product, self.norms[at]), 0)


class Position(Stateful):
    """The angle at which an inverter's tracker last came to rest."""

    KEPT: ClassVar[tuple[str, ...]] = ("angle", "since", "others", "passed", "belied")

    def __init__(self) -> None:
        self.angle = NAN
        self.since = 0
        self.others = NAN  # The median angle of the site's other trackers at that time.
        self.passed = False  # They have turned since then.
        self.belied = False  # Its output shows that it turns, so it is the reading that is stuck.


class StuckDrive(Detector):
    """A stuck tracker is a fixed plane, which gives all that is due only when the sun faces it."""

    stow_lasts: int = 3 * DAY
    """With no other tracker that turns, it may be stowed against wind for this many seconds."""
    off_delay: int = HOUR
    """It is mended after this many seconds of full output that its angle would not allow."""

    KEPT: ClassVar[tuple[str, ...]] = ("drives", "positions")

    def __init__(self, view: View) -> None:
        self.drives = Each(view.units, Drive)
        self.positions = Each(view.inverters, Position)

    def observe(self, view: View, findings: Findings) -> None:
        for plane in view.planes:
            if plane.face.tracker is not None and view.sun.well_up:
                shares = _shares(view, plane.face, plane.beam_share)
                for unit in plane.units:
                    if not unit.ignored:
                        self._judge(view, unit, shares, findings)

    def end_day(self, view: View, findings: Findings) -> None:
        for unit in view.units:
            if unit.plane.face.tracker is not None and findings.on(unit) is None:
                drive = self.drives.of(unit)
                if not drive.error(drive.best) < drive.swing:
                    self.drives.forget(unit)

    def _judge(self, view: View, unit: Unit, shares: list[float], findings: Findings) -> None:
        drive, share = self.drives.of(unit), _share(unit)
        new, stands = findings.on(unit) is None, self._stands_still(view, unit, drive)
        if not new and self._turns_again(view, unit, drive, share, shares):
            findings.end(unit, drive.freed_at)
            self.drives.forget(unit)
            self.positions.of(unit.inverter).belied = drive.free_for >= self.off_delay
            return
        if known(share) and not drive.freed_at and (drive.since or share < 1 - _CLEAR_LOSS):
            _add(view, unit, drive, share, shares)
        if stands:
            drive.reported = unit.inverter.reading.tracker_angle
            drive.since = drive.since or self.positions.of(unit.inverter).since
        elif new and not self._fits(view, unit, drive):
            return
        finding = findings.confirm(unit, "stuck_drive", drive.since)
        finding.lacked = max(drive.lacked, 0.0) if new else finding.lacked
        finding.cause = "stuck_drive"
        finding.deficit = max(1 - drive.mean, 0.0) if known(drive.mean) else _CLEAR_LOSS
        angle = otherwise(drive.reported, _ANGLES[drive.best])
        finding.figures = figures(loss=finding.deficit, tracker_angle=angle)

    def _turns_again(
        self, view: View, unit: Unit, drive: Drive, share: float, shares: list[float]
    ) -> bool:
        """Whether its angle has moved, or it gives in full where its angle would not allow that."""
        if abs(unit.inverter.reading.tracker_angle - drive.reported) > _TURNED / 2:
            return True
        expectation = unit.expectation
        sunny = expectation.power > _SUNNY * unit.plane.clear * expectation.capacity
        if share < 1 - _CLEAR_LOSS:
            drive.freed_at = drive.free_for = 0
        elif share > FULL_SHARE and sunny and shares and shares[drive.best] < 1 - _CLEAR_LOSS:
            drive.freed_at = drive.freed_at or view.now - view.interval
            drive.free_for += view.interval
        return drive.free_for >= self.off_delay

    def _fits(self, view: View, unit: Unit, drive: Drive) -> bool:
        """Whether one fixed angle explains how its loss comes and goes."""
        alone = not known(unit.expectation.peers)
        return (
            min(drive.mornings, drive.afternoons) >= _HALF_DAY
            and drive.swing > _LEAST_SWING**2 * (drive.mornings + drive.afternoons)
            and drive.error(drive.best) < _UNEXPLAINED * drive.swing
            and not (alone and view.now - drive.since < self.stow_lasts)
        )

    def _stands_still(self, view: View, unit: Unit, drive: Drive) -> bool:
        """Whether it reports one angle and lacks output as others turn, or outlasts any stow."""
        own, angle = unit.inverter, unit.inverter.reading.tracker_angle
        if not known(angle):
            return False
        peers = [inverter for inverter in view.inverters[:MOST_PEERS] if inverter is not own]
        angles = [inverter.reading.tracker_angle for inverter in peers]
        others = median([other for other in angles if known(other)])
        position = self.positions.of(own)
        if not abs(angle - position.angle) <= _PLAY:
            position.angle, position.since, position.others = angle, view.now, others
            position.passed = position.belied = False
        if position.belied:
            return False
        if abs(others - position.others) > _TURNED:
            position.passed = True
        if position.passed:
            return abs(others - angle) > _TURNED and drive.mean < 1 - _CLEAR_LOSS
        return view.now - position.since >= self.stow_lasts


def _share(unit: Unit) -> float:
    """The share of its expectation that it gives, or NaN if that says nothing of its tracker."""
    expectation = unit.expectation
    fair = expectation.power > FAIR_OUTPUT * expectation.capacity and expectation.p_norm > ALIVE
    judged = fair and expectation.uncertainty < TRUSTED and not unit.verdict.hides("stuck_drive")
    return unit.reading.power / expectation.power if judged else NAN


def _add(view: View, unit: Unit, drive: Drive, share: float, shares: list[float]) -> None:
    if shares:
        drive.since = drive.since or view.now - view.interval
        drive.mornings += view.hours if view.sun.east > 0 else 0.0
        drive.afternoons += 0.0 if view.sun.east > 0 else view.hours
        drive.total += view.hours * share
        drive.squares += view.hours * share * share
        for at, fixed in enumerate(shares):
            drive.products[at] += view.hours * share * fixed
            drive.norms[at] += view.hours * fixed * fixed
    lacked = (1 - share) * unit.expectation.power * unit.inverter.expectation.efficiency
    priced = unit.verdict.sure & (REDUCED | SHADED | MISTRACKED)  # Another finding has claimed it.
    drive.lacked = 0.0 if priced or not drive.since else drive.lacked + lacked * view.hours


def _shares(view: View, face: Face, beam_share: float) -> list[float]:
    """The share of a working tracker's light that each fixed angle gets. None under cloud."""
    if face.tracker is None or not (beam_share >= _LEAST_BEAM and face.absorbed > 0):
        return []
    shares: list[float] = []
    for fixed in held_at(face.tracker, _ANGLES):
        fixed.follow(view.sun)
        direct = beam_share * fixed.absorbed / face.absorbed
        shares.append(direct + (1 - beam_share) * fixed.diffuse / face.diffuse)
    return shares

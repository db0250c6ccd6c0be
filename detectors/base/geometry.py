"""How much of the beam and of the diffuse light a surface catches."""

import math
from array import array
from functools import lru_cache
from typing import Any, Final

import numpy as np
import pvlib

from detectors.base.sun import Sun
from detectors.fleet import Tracker

_ALBEDO: Final = 0.2  # grass, or a weathered roof
_BIFACIALITY: Final = 0.75  # the rear side over the front, as on most data sheets
_ASHRAE: Final = 0.05  # the one parameter of that model of reflection, as pvlib has it
_STATED_WITHIN: Final = 3.0  # degrees


def exposure(tilt: Any, facing: Any, zenith: Any, azimuth: Any) -> tuple[Any, Any, Any]:
    """The shares of beam light that arrive and that pass the glass, and the share of diffuse.

    The last depends on the tilt alone, and has its shape.
    """
    direct = np.maximum(pvlib.irradiance.aoi_projection(tilt, facing, zenith, azimuth), 0)
    absorbed = np.maximum(direct - _ASHRAE * (1 - direct), 0)  # `iam.ashrae`, without the angle
    ground = pvlib.irradiance.get_ground_diffuse(tilt, 1.0, _ALBEDO)
    reflected = ground * np.maximum(np.cos(np.radians(zenith)), 0)
    diffuse = pvlib.irradiance.isotropic(tilt, 1.0) + ground
    return direct + reflected, absorbed + reflected, diffuse


def _rows(shares: tuple[Any, Any, Any]) -> Any:
    arriving, absorbed, diffuse = shares
    return np.array([arriving, absorbed, diffuse + 0 * arriving])


@lru_cache(maxsize=2**12)
def _apart(tilt: float, azimuth: float, other_tilt: float, other_azimuth: float) -> float:
    return float(pvlib.irradiance.aoi(tilt, azimuth, other_tilt, other_azimuth))


class Face:
    """An orientation, with its `exposure` in the current frame.

    A tracker's and a bifacial one's is tabulated for the day. That of a plain fixed plane takes a
    few products, which cost less than the tables would.
    """

    def __init__(
        self, tilt: float, azimuth: float, tracker: Tracker | None = None, bifacial: bool = False
    ) -> None:
        self.tilt = tilt
        self.azimuth = azimuth
        self.tracker = tracker
        self.bifacial = bifacial
        self.east = math.sin(math.radians(tilt)) * math.sin(math.radians(azimuth))  # its normal
        self.north = math.sin(math.radians(tilt)) * math.cos(math.radians(azimuth))
        self.up = math.cos(math.radians(tilt))
        self.day = -1
        self.tables: tuple[array[float], ...] = ()
        self.beam = 0.0
        self.absorbed = 0.0
        self.diffuse = 1.0

    def follow(self, sun: Sun) -> None:
        """Catch up with the sun."""
        if self.tracker is None and not self.bifacial:
            self._project(sun)
            return
        if self.day != sun.day:
            shares = np.nan_to_num(self.exposure(*sun.path())).astype(np.float32)
            self.day, self.tables = sun.day, tuple([array("f", row.tobytes()) for row in shares])
        self.beam = sun.read(self.tables[0])
        self.absorbed = sun.read(self.tables[1])
        self.diffuse = sun.read(self.tables[2])

    def _project(self, sun: Sun) -> None:
        direct = max(self.east * sun.east + self.north * sun.north + self.up * sun.up, 0.0)
        ground = _ALBEDO * (1 - self.up) / 2
        reflected = ground * max(sun.up, 0.0)
        self.beam = direct + reflected
        self.absorbed = max(direct - _ASHRAE * (1 - direct), 0.0) + reflected
        self.diffuse = (1 + self.up) / 2 + ground

    def like(self, other: "Face", degrees: float = _STATED_WITHIN) -> bool:
        """Whether the two see the same light, to within what a fleet file can be trusted for."""
        if self.tracker is not None or other.tracker is not None:
            return self.tracker == other.tracker
        return _apart(self.tilt, self.azimuth, other.tilt, other.azimuth) <= degrees

    def exposure(self, zenith: Any, azimuth: Any) -> Any:
        """Its three shares of light, for arrays of sun positions."""
        tilt: Any = self.tilt
        facing: Any = self.azimuth
        if self.tracker is not None:
            turned = pvlib.tracking.singleaxis(
                zenith,
                azimuth,
                axis_tilt=self.tracker.axis_tilt,
                axis_azimuth=self.tracker.axis_azimuth,
                max_angle=self.tracker.max_angle,
                backtrack=self.tracker.backtrack,
                gcr=self.tracker.gcr,
            )
            tilt = np.nan_to_num(turned["surface_tilt"])
            facing = np.nan_to_num(turned["surface_azimuth"])
        shares = _rows(exposure(tilt, facing, zenith, azimuth))
        if self.bifacial:
            shares += _BIFACIALITY * _rows(exposure(180 - tilt, facing + 180, zenith, azimuth))
        return shares


@lru_cache(maxsize=2**6)
def held_at(tracker: Tracker, angles: tuple[float, ...]) -> list[Face]:
    """The planes of a tracker that stands at these rotations. Sites share them."""
    turned = pvlib.tracking.calc_surface_orientation(
        np.array(angles), tracker.axis_tilt, tracker.axis_azimuth
    )
    planes = zip(turned["surface_tilt"], turned["surface_azimuth"], strict=True)
    return [Face(float(tilt), float(azimuth)) for tilt, azimuth in planes]


MOUNTS: Final = {
    "tracker": Face(0, 180, Tracker()),
    "true tracker": Face(0, 180, Tracker(backtrack=False)),
    "fence": Face(90, 90, None, True),
}
"""What a survey tries besides fixed planes."""


def surveyed_face(mount: str, tilt: float, azimuth: float, bifacial: bool) -> Face:
    """A face of a unit's own for what the survey found."""
    if not mount:
        return Face(tilt, azimuth, None, bifacial)
    like = MOUNTS[mount]
    return Face(like.tilt, like.azimuth, like.tracker, bifacial or like.bifacial)

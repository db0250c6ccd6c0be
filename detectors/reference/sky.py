"""The sky as two numbers, beam and diffuse, estimated from whatever sees it.

A sensor or a healthy array reads ``beam × its share + diffuse × its share``. Surfaces that face
different ways settle both numbers by least squares; with one surface, the DISC model says which
split is likely. Either way the estimate knows its uncertainty, which is small under overcast,
where all surfaces agree, and large for an array whose only reference faces away from the sun.
"""

import math
from typing import Final

import numpy as np
import pvlib

from detectors.base.ephemeris import SOLAR_CONSTANT
from detectors.base.numbers import NAN, clamp
from detectors.base.sun import Sun

_CLEARNESS_STEP: Final = 0.05
_NOISE: Final = 0.04  # of one surface's reading
_LOWEST_SUN: Final = 3.0  # degrees; DISC is not defined below
_EQUINOX: Final = 91  # the day of the year on which the sun is at its mean distance
_SEES_SUN: Final = 0.15  # the share of the beam from which a surface shows it at all
_FACES_SUN: Final = 0.6  # and from which it shows it well
_BRIGHTEST: Final = 1.5  # over the clear sky
# The standard error of DISC's beam, as shares of:
_CLEAR_ERROR: Final = 0.1  # that beam, under a clear sky
_BROKEN_ERROR: Final = 0.8  # that beam, in addition, under broken cloud
_LIGHT_ERROR: Final = 0.08  # the reading
_UNSEEN_ERROR: Final = 0.5  # the clear sky's beam, for a bright surface that faces away
_SINGULAR: Final = 1e-30


def _split_table() -> list[list[tuple[float, float]]]:
    """Beam and diffuse light for each degree of elevation and each step of the clearness index."""
    up = np.sin(np.radians(np.maximum(np.arange(91.0), _LOWEST_SUN)))[:, None]
    ghi = np.arange(1, 17) * _CLEARNESS_STEP * SOLAR_CONSTANT * up
    zenith = np.broadcast_to(np.degrees(np.arccos(up)), ghi.shape)
    dni = np.maximum.accumulate(pvlib.irradiance.disc(ghi, zenith, _EQUINOX)["dni"], axis=1)
    diffuse = (ghi - dni * up) * (1 - dni / SOLAR_CONSTANT)
    beams = ((ghi - diffuse) / up).tolist()
    return [list(zip(b, d, strict=True)) for b, d in zip(beams, diffuse.tolist(), strict=True)]


_SPLITS: Final = _split_table()


def likely_beam(light: float, beam_share: float, diffuse_share: float, sun: Sun) -> float:
    """The beam of the dimmest ordinary sky that gives this much light on a surface."""
    last_beam = last_light = 0.0
    for beam, diffuse in _SPLITS[int(clamp(sun.elevation + 0.5, 0, 90))]:
        gives = beam * beam_share + diffuse * diffuse_share
        if gives > light:
            return last_beam + (beam - last_beam) * (light - last_light) / (gives - last_light)
        last_beam, last_light = beam, gives
    # Brighter than any clear sky: the rest comes from sunlit cloud.
    return last_beam if beam_share > _SEES_SUN else last_beam / 2


class Sky:
    """Weighted least squares for beam and diffuse light. Surfaces can be taken out again."""

    def __init__(self) -> None:
        self.clear()
        self.beam = NAN
        self.diffuse = NAN
        self.beam_variance = 0.0
        self.covariance = 0.0
        self.diffuse_variance = 0.0

    def clear(self) -> None:
        """Forget all surfaces."""
        self.surfaces = 0
        self.bb = 0.0
        self.bd = 0.0
        self.dd = 0.0
        self.bl = 0.0
        self.dl = 0.0
        self.ll = 0.0
        self.prior = 0.0
        self.prior_weight = 0.0

    def add(self, light: float, beam: float, diffuse: float, sun: Sun, count: int = 1) -> None:
        """Add a surface's reading with its two shares, or with `count` -1 take it out."""
        light = max(light, 0.0)
        noise = _NOISE * light + 1
        weight = count / (noise * noise)
        self.surfaces += count
        self.bb += weight * beam * beam
        self.bd += weight * beam * diffuse
        self.dd += weight * diffuse * diffuse
        self.bl += weight * beam * light
        self.dl += weight * diffuse * light
        self.ll += weight * light * light
        likely = likely_beam(light, beam, diffuse, sun) if sun.up > 0 else 0.0
        # Facing away from the sun, a surface cannot tell a clear sky from bright cloud.
        bright = clamp(light / (sun.beam * beam + sun.diffuse * diffuse + 1), 0, _BRIGHTEST)
        blind = clamp(1 - beam / _FACES_SUN, 0, 1) * bright * bright
        broken = clamp(1 - likely / (sun.beam + 1), 0, 1)  # half-way skies vary the most
        error = 1 + (_CLEAR_ERROR + _BROKEN_ERROR * broken) * likely + _LIGHT_ERROR * light
        error += _UNSEEN_ERROR * blind * sun.beam
        self.prior += count * likely / (error * error)
        self.prior_weight += count / (error * error)

    def solve(self) -> bool:
        """Estimate the sky, or return False for want of a surface."""
        if self.surfaces == 0:
            self.beam = self.diffuse = NAN
            return False
        bb = self.bb + self.prior_weight / self.surfaces
        bl = self.bl + self.prior / self.surfaces
        determinant = max(bb * self.dd - self.bd * self.bd, _SINGULAR)
        self.beam = max((bl * self.dd - self.dl * self.bd) / determinant, 0.0)
        self.diffuse = max((self.dl - self.beam * self.bd) / self.dd, 0.0)
        b, d = self.beam, self.diffuse
        misfit = self.ll - 2 * (b * self.bl + d * self.dl)
        misfit += b * b * self.bb + 2 * b * d * self.bd + d * d * self.dd
        scale = max(1.0, misfit / self.surfaces) / determinant
        self.beam_variance = self.dd * scale
        self.covariance = -self.bd * scale
        self.diffuse_variance = bb * scale
        return True

    def light(self, beam: float, diffuse: float) -> float:
        """What a surface with these shares receives."""
        return self.beam * beam + self.diffuse * diffuse

    def uncertainty(self, beam: float, diffuse: float) -> float:
        """The standard error of `light`, as a share of it."""
        variance = beam * beam * self.beam_variance + diffuse * diffuse * self.diffuse_variance
        variance += 2 * beam * diffuse * self.covariance
        return math.sqrt(max(variance, 0.0)) / (self.light(beam, diffuse) + 1)

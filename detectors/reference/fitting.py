"""Which orientation and rating explain a clear day. A *day* has a value for each half hour."""

import math
from typing import Final

import numpy as np

from detectors.base.geometry import MOUNTS, Face, exposure
from detectors.base.numbers import NAN, known, median
from detectors.base.sun import Floats
from detectors.fleet import Array
from detectors.reference.model import MILD_AIR, heating
from detectors.reference.physical import DC_DERATE, dc_power

_LEAST_BINS: Final = 8  # half hours; fewer have no shape
_GRID: Final = 5.0  # degrees between the orientations that are tried
_AXES: Final = np.ix_(np.arange(0.0, 91, _GRID), np.arange(0.0, 360, _GRID))
_TILTS, _AZIMUTHS = (each.ravel() for each in np.broadcast_arrays(*_AXES))
_SINGLE: Final = np.float32  # It is precise enough to choose among them, and twice as quick.
_SENSIBLE: Final = 0.03  # misfit for each factor of e in light missed: people aim at the sun
_NORTHWARD: Final = np.sin(np.radians(_TILTS)) * np.cos(np.radians(_AZIMUTHS))
_POLEWARD: Final = 0.1  # misfit for a wall that faces the pole, which a summer day cannot rule out
_OTHER_MOUNT: Final = 0.8  # of a plane's misfit, that a tracker or a fence must beat
_MOST: Final = 0.6  # of the half hours are taken to be free of cloud and shade
_DEEPEST_DIP: Final = 0.12  # a half hour that is lower counts no more: it is a shadow
_HIGHEST_PEAK: Final = 0.3
_LIT: Final = 0.1  # of the day's peak; dimmer half hours are mostly offset
_BRIGHT: Final = 0.4  # of it, for the rating
_MOST_OVER_PEAK: Final = 3.0  # a rating over the day's peak, even in a northern winter
_DARK: Final = 1e-4


def has_shape(day: Floats) -> bool:
    """Whether enough of the day is there."""
    return bool(np.isfinite(day).sum() >= _LEAST_BINS)


def clear_day(spec: Array, face: Face, sky: Floats) -> Floats:
    """The normalised power of an array that faces so."""
    return _power(spec, _absorbed(face, sky))


def warmed(light: Floats) -> Floats:
    """A day's light, in proportion to the power that an ordinary array makes of it."""
    return light * (1 + Array(id="").gamma_pdc * heating(1.0, NAN) * light)


def typical(days: list[Floats]) -> Floats:
    """The median shape of several days."""
    scaled = np.array([day / _median(day.tolist()) for day in days])
    return scaled[0] if len(days) == 1 else np.array([_median(each) for each in scaled.T.tolist()])


def _median(values: list[float]) -> float:
    return median([value for value in values if known(value)])


def orient_array(spec: Array, day: Floats, sky: Floats, latitude: float) -> tuple[str, Face, float]:
    """The mount (a key of `MOUNTS`, or none) and the fixed plane that fit best, and the error."""
    day, sky = _by_daylight(day, sky)
    shapes = _power(spec, _on_each_plane(sky, under_glass=True))
    caught = shapes.sum(axis=1)
    scores = _errors(day.astype(_SINGLE), shapes).astype(float)
    scores += _SENSIBLE * np.log(caught.max() / caught)
    scores += _POLEWARD * np.maximum(_NORTHWARD * (1 if latitude > 0 else -1), 0)
    if spec.tilt is not None:
        scores += abs(_TILTS - spec.tilt) > _GRID / 2
    if spec.azimuth is not None:
        scores += abs((_AZIMUTHS - spec.azimuth + 180) % 360 - 180) > _GRID / 2
    best = int(np.argmin(scores))
    plane = Face(float(_TILTS[best]), float(_AZIMUTHS[best]))
    mounts = MOUNTS if spec.tilt is None else {}
    lights = np.array([_absorbed(face, sky) for face in (plane, *mounts.values())])
    mount, (least, *others) = "", _errors(day, _power(spec, lights)).tolist()
    for name, other in zip(mounts, others, strict=True):
        if other < _OTHER_MOUNT * least:
            mount, least = name, other
    return mount, plane, least


def orient_sensor(day: Floats, sky: Floats) -> Face:
    """The plane that fits a day's light best."""
    day, sky = _by_daylight(day, sky)
    best = int(np.argmin(_errors(day, _on_each_plane(sky, under_glass=False))))
    return Face(float(_TILTS[best]), float(_AZIMUTHS[best]))


def capacity(day: Floats, shape: Floats) -> float:
    """The factor from the shape to the day. It errs low, since that is soon outgrown."""
    ratios = (day / np.maximum(shape, _DARK))[(shape > _BRIGHT * shape.max()) & np.isfinite(day)]
    peak = float(np.nanmax(day))
    return float(np.clip(np.median(ratios), peak, _MOST_OVER_PEAK * peak)) if len(ratios) else peak


def error(day: Floats, shape: Floats) -> float:
    """How far a day is from being in proportion to a shape. Dips count for little."""
    return float(_errors(day, shape[None, :])[0])


def scatter(day: Floats, shape: Floats) -> float:
    """Half the narrowest range of day over shape that holds most half hours, shadows apart."""
    both = np.isfinite(day + shape) & (shape > _LIT * np.nanmax(shape, initial=0))
    if both.sum() < _LEAST_BINS:
        return 1.0
    logs = np.sort(np.log(day[both] / shape[both]))
    most = int(_MOST * len(logs))
    return float(np.min(logs[most:] - logs[:-most])) / 2


def _by_daylight(day: Floats, sky: Floats) -> tuple[Floats, Floats]:
    """Without the half hours that have neither light nor a reading, and so tell no plane apart."""
    kept = np.isfinite(day) | sky[2:].any(axis=0)
    return day[kept], sky[:, kept]


def _on_each_plane(sky: Floats, under_glass: bool) -> Floats:
    """The light on each of the planes that are tried, by the half hour."""
    elevation, azimuth, beam, diffuse = sky.astype(_SINGLE)
    tilts, azimuths = (axis[..., None].astype(_SINGLE) for axis in _AXES)
    arriving, absorbed, open_sky = exposure(tilts, azimuths, 90 - elevation, azimuth)
    light: Floats = (absorbed if under_glass else arriving) * beam + open_sky * diffuse
    return light.reshape(len(_TILTS), -1)


def _absorbed(face: Face, sky: Floats) -> Floats:
    _, absorbed, diffuse = face.exposure(90 - sky[0], sky[1])
    return np.asarray(absorbed * sky[2] + diffuse * sky[3])


def _power(spec: Array, light: Floats) -> Floats:
    plain = Array(id="", gamma_pdc=spec.gamma_pdc)
    return DC_DERATE * dc_power(plain, light, MILD_AIR + heating(1.0, NAN) * light)


def _errors(day: Floats, shapes: Floats) -> Floats:
    kept = np.isfinite(day)
    logs = np.log(day[kept] / np.maximum(shapes[:, kept], _DARK))
    errors = logs - _quantile(logs, _MOST)
    errors = np.abs(np.clip(errors, -_DEEPEST_DIP, _HIGHEST_PEAK))
    weights = np.sqrt(day[kept])
    return np.asarray((errors * weights).sum(axis=1) / weights.sum())


def _quantile(rows: Floats, share: float) -> Floats:
    """Of each row, as a column. For short rows, `np.quantile` takes far longer than sorting."""
    ordered, position = np.sort(rows), share * (rows.shape[1] - 1)
    below, above = ordered[:, math.floor(position), None], ordered[:, math.ceil(position), None]
    return np.asarray(below + position % 1 * (above - below))

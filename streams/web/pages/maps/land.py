"""Coasts and borders, from Natural Earth at 1:50 million. The licence lies beside the data."""

import gzip
from functools import cache, lru_cache
from pathlib import Path
from typing import Final

import msgspec
import numpy as np

from streams.web.pages.maps.frame import Frame, northing
from streams.web.pages.plot import Floats

_FINEST_M: Final = 250  # for a pixel. Any closer, and these coasts would put a roof into the sea.
_GRAIN: Final = 3  # pixels, below which a detail is left out


@lru_cache(maxsize=32)
def outline(frame: Frame) -> str | None:
    """An SVG path of the countries in a frame. None if the frame is too close for them."""
    if frame.metres_per_pixel < _FINEST_M:
        return None
    rings, lowest, highest = _rings()
    paths = []
    for turn in -360, 0, 360:
        left, bottom = frame.pixels(lowest[:, 0] + turn, lowest[:, 1])
        right, top = frame.pixels(highest[:, 0] + turn, highest[:, 1])
        seen = (right > 0) & (left < frame.width) & (bottom > 0) & (top < frame.height)
        for index in np.flatnonzero(seen & (right - left + bottom - top > _GRAIN)):
            x, y = rings[index].T
            paths.append(_path(frame, np.column_stack(frame.pixels(x + turn, y))))
    return "".join(paths)


def _path(frame: Frame, points: Floats) -> str:
    """What lies far outside is drawn in, where it takes few points and cannot be seen."""
    size = np.array([frame.width, frame.height])
    points = np.clip(points, -size, 2 * size)
    outside = ((points < -size / 4) | (points > size * 5 / 4)).any(axis=1, keepdims=True)
    cells = points // np.where(outside, 10 * _GRAIN, _GRAIN)
    kept = points[np.diff(cells, axis=0, prepend=np.inf).any(axis=1)].round().astype(int)
    if len(kept) < 3:
        return ""
    steps = " ".join(map(str, np.diff(kept, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{kept[0, 0]} {kept[0, 1]}l{steps}z"


@cache
def _rings() -> tuple[list[Floats], Floats, Floats]:
    """Each country's outlines in the projection, with their lowest and their highest x and y."""
    packed = Path(__file__).with_name("countries-50m.json.gz").read_bytes()
    topology = msgspec.json.decode(gzip.decompress(packed))
    # In TopoJSON, a ring is a list of shared arcs, and an arc is a list of steps on a grid.
    scale, origin = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(steps, axis=0) * scale + origin for steps in topology["arcs"]]
    rings = []
    for country in topology["objects"]["countries"]["geometries"]:
        if country["properties"]["name"] == "Antarctica":  # The projection cannot close its coast.
            continue
        polygons = [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]
        for ring in (ring for polygon in polygons for ring in polygon):
            x, y = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in ring]).T
            rings.append(np.column_stack([np.unwrap(x, period=360), northing(y)]))
    lowest, highest = (np.array([end(ring, axis=0) for ring in rings]) for end in (np.min, np.max))
    return rings, lowest, highest

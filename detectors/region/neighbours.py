"""Finds each site's nearest neighbours, and the regions within which sites compare themselves."""

from collections.abc import Iterable
from typing import Final

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from detectors.fleet import Site

NEAREST: Final = 8
"""A site is compared with this many others. More tell little that is new, and cost time."""
REACH_KM: Final = 400.0
"""Sites that are further apart are seldom under the same weather system."""

_EARTH_KM: Final = 6371.0
_NUDGE_KM: Final = 1e-6


class Neighbourhoods:
    """The neighbours of every site that may be compared. They follow from the fleet file alone.

    >>> def roof(id, latitude):
    ...     return Site(id=id, latitude=latitude, longitude=9, timezone="UTC")
    >>> found = Neighbourhoods([roof("a", 50.0), roof("b", 50.1), roof("far", 20.0)])
    >>> found.of("a"), found.of("far"), found.region["b"]
    ({'b': 11.1}, {}, 'a')
    """

    def __init__(self, sites: Iterable[Site]) -> None:
        willing = sorted((site for site in sites if site.neighbours), key=lambda site: site.id)
        self._ids = [site.id for site in willing]
        self._rows = {site: row for row, site in enumerate(self._ids)}
        self.region: dict[str, str] = {}
        """For each site that has neighbours, the first id among all that it is linked with."""
        # The regional stage asks for these with every hour, so they are kept once they are found.
        self._names_of: dict[str, tuple[str, ...]] = {}
        self._followers_of: dict[str, list[str]] = {}
        if len(willing) < 2:
            return
        points = _points(willing)
        km, self._nearest = _nearest(points)
        # The hours of a site with daily totals are made up, and are of use only to its like.
        if 1 <= len(real := np.flatnonzero([not site.daily_totals for site in willing])) < len(km):
            km[real], among = _nearest(points[real])
            self._nearest[real] = np.append(real, len(willing))[among]
        self._km = km.round(1)
        rows, columns = np.nonzero(np.isfinite(km))
        links = coo_array(
            (np.ones(len(rows)), (rows, self._nearest[rows, columns])), shape=(len(willing),) * 2
        )
        self._followers = links.tocsc()
        _, labels = connected_components(links, directed=False)
        firsts: dict[int, str] = {}
        for row in np.unique(rows).tolist():
            self.region[self._ids[row]] = firsts.setdefault(labels[row], self._ids[row])

    def of(self, site: str) -> dict[str, float]:
        """A site's neighbours, nearest first, each with its distance in km."""
        if site not in self.region:
            return {}
        row = self._rows[site]
        pairs = zip(self._nearest[row].tolist(), self._km[row].tolist(), strict=True)
        return {self._ids[other]: km for other, km in pairs if other < len(self._ids)}

    def names(self, site: str) -> tuple[str, ...]:
        """The same without the distances."""
        if site not in self._names_of:
            self._names_of[site] = tuple(self.of(site))
        return self._names_of[site]

    def followers(self, site: str) -> list[str]:
        """The sites that have this one among their neighbours."""
        if site not in self.region:
            return []
        if site not in self._followers_of:
            first, last = self._followers.indptr[self._rows[site] : self._rows[site] + 2]
            rows = self._followers.indices[first:last].tolist()
            self._followers_of[site] = [self._ids[row] for row in rows]
        return self._followers_of[site]


def _nearest(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The km to each point's nearest others, and their rows. A missing one's is past the last."""
    ranks = list(range(2, NEAREST + 2))
    km, rows = KDTree(points).query(points, ranks, distance_upper_bound=REACH_KM)
    return np.asarray(km), np.asarray(rows)


def _points(sites: list[Site]) -> np.ndarray:
    """Positions in space, in km.

    A fleet file often gives many roofs the position of their town. Those are stacked a millimetre
    apart, or they would all follow the same few.
    """
    latitude, longitude = np.radians([(site.latitude, site.longitude) for site in sites]).T
    radius = _EARTH_KM + _NUDGE_KM * np.arange(len(sites))
    level = np.cos(latitude)
    directions = level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)
    return np.column_stack([radius * direction for direction in directions])

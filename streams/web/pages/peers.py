"""Which units a page shows another one beside."""

from collections import defaultdict
from collections.abc import Collection

from detectors.results import SiteStatus


def peers_of(status: SiteStatus, units: Collection[str]) -> dict[str, float]:
    """The other MPPTs, or the other inverters, whose modules face as these units' do.

    Each has the factor that brings it to the size of these units together.
    """
    ratings = {each.unit: each.rating_w for each in status.units if each.unit and each.rating_w}
    planes: defaultdict[str, set[int]] = defaultdict(set)
    for each in status.units:
        if each.plane is not None:
            planes[each.unit].add(each.plane)
            planes[each.unit.partition(".")[0]].add(each.plane)
    kinds = {("." in name, frozenset(planes[name])) for name in units}
    if len(kinds) != 1 or not all(name in ratings and planes[name] for name in units):
        return {}
    ((is_mppt, facing),) = kinds
    size = sum(ratings[name] for name in units)
    return {
        name: size / rating
        for name, rating in ratings.items()
        if name not in units and ("." in name) == is_mppt and planes[name] == facing
    }

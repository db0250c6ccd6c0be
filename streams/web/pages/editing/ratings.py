"""What the forms say about ratings that do not fit together."""

from typing import Final

from detectors.fleet import Site
from detectors.fleet.file import LEAST_SITE_W, left_without_rating
from streams.errors import InputError

_SLIP: Final = 10  # A rating that grows or shrinks by this factor was likely typed in another unit.


def check(site: Site) -> None:
    """Say in kWp what the fleet file's own check would say in W. Raises `InputError`."""
    if site.pdc0 is None:
        return
    if site.pdc0 < LEAST_SITE_W:
        raise InputError(f"the whole site would have {_kwp(site.pdc0)}, which is not one module")
    if unrated := left_without_rating(site):
        raise InputError(
            f"the whole site is rated {_kwp(site.pdc0)}, and the other ratings leave nothing of "
            f"that for {unrated[0]}; give it a rating too, or raise the site's"
        )


def doubts(before: Site, after: Site) -> str:
    """What to look at twice, or nothing."""
    old, new = before.rating, after.rating
    if old and new and not 1 / _SLIP < new / old < _SLIP:
        return f"The site would go from {_kwp(old)} to {_kwp(new)}. Is that right?"
    if new and after.pdc0 not in (None, new, before.pdc0):
        return f"The inverters' ratings add up to {_kwp(new)}, and that sum counts for the site."
    for each in after.inverters:
        if each.rating and each.pdc0 not in (None, each.rating) and each not in before.inverters:
            return f"The MPPTs of {each.id} add up to {_kwp(each.rating)}, and that sum counts."
    return ""


def _kwp(watts: float) -> str:
    return f"{watts / 1000:,.10g} kWp"

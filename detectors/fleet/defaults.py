"""The fleet file's `defaults`: keys that every site has unless it says otherwise."""

from typing import Any, Final

from detectors.fleet import Site, typed_yaml
from detectors.fleet.typed_yaml import Mistake, Place, plain_key

_OWN: Final = ("id", "name", "known_as")  # which tell one site from another
_MERGED: Final = ("labels", "alerts")  # A site adds to these, key by key.
_ANY_SITE: Final = {"id": "-", "latitude": "0", "longitude": "0", "timezone": "UTC"}


def given(document: Any) -> dict[str, Any]:
    """The defaults of a loaded document, as they are written."""
    found = _keyed(document).get("defaults") or {}
    if not isinstance(found, dict):
        raise Mistake(("defaults",), "expected `key: value` pairs")
    if own := [key for key in _keyed(found) if key in _OWN]:
        raise Mistake(("defaults", own[0]), f"each site needs its own {own[0]!r}")
    return _keyed(found)


def typed(document: Any) -> dict[str, Any]:
    """The same as values of a `Site`. Raises `Mistake`."""
    defaults = {key: value for key, value in given(document).items() if value is not None}
    try:
        site = typed_yaml.convert(_ANY_SITE | defaults, Site)
    except Mistake as mistake:
        raise Mistake(("defaults", *mistake.place), str(mistake)) from None
    return {key: getattr(site, key) for key in defaults}


def spread(document: Any) -> Any:
    """A loaded document with its defaults written into each site."""
    if "defaults" not in _keyed(document):
        return document
    typed(document)
    defaults = given(document)

    def filled(site: Any) -> Any:
        if isinstance(site, list):
            return [filled(each) for each in site]
        if not isinstance(site, dict):
            return site
        own = _keyed(site)
        whole = {key: value for key, value in defaults.items() if key not in own}
        for key, value in site.items():
            usual = defaults.get(plain_key(key)) if plain_key(key) in _MERGED else None
            whole[key] = usual | value if usual and isinstance(value, dict) else value
        return whole

    others = {key: value for key, value in document.items() if plain_key(key) != "defaults"}
    return {k: filled(v) if plain_key(k) == "sites" else v for k, v in others.items()}


def origin(document: Any, place: Place) -> Place:
    """Where a value is written that a site has at this place."""
    if len(place) < 3 or place[0] != "sites" or not isinstance(place[1], int):
        return place
    sites = _keyed(document)["sites"]
    own = _keyed(sites[place[1]] if isinstance(sites, list) else sites)
    inherited = place[2] not in own and place[2] in given(document)
    return ("defaults", *place[2:]) if inherited else place


def _keyed(mapping: Any) -> dict[str, Any]:
    return {plain_key(k): v for k, v in mapping.items()} if isinstance(mapping, dict) else {}

"""The inverters of a site that lists none, as its first readings show them."""

import re
from typing import Any, Final

from msgspec.structs import replace

from detectors.fleet import Inverter, Meter, Mppt, Site, Surface

SEARCH_DAYS: Final = 7  # from the first that is found; a later name is more likely a typing error
_MOST_UNITS: Final = 200  # so that a logger gone wild cannot fill the memory
_OF_AN_INVERTER: Final = ("p_ac", "energy_total", "energy_interval")
_OF_AN_INPUT: Final = ("p_dc", "i_dc")
_NO_INVERTER: Final = re.compile(
    r"meter|grid|load|house|consum|batt|total|sum|netz|z(ä|ae)hler|verbrauch", re.IGNORECASE
)


def may_be_found(site: Site, device: str) -> bool:
    """Whether a device of this name would be taken for an inverter once it gives something."""
    others: list[Surface | Meter] = [*site.sensors, *site.meters]
    taken = any(device == each.id or device in each.known_as for each in others)
    return _is_id(device) and not taken and not _NO_INVERTER.search(device)


def with_found(site: Site, values: dict[str, Any]) -> Site:
    """The site with each inverter and input that gives something in this reading.

    One that gives nothing is left out, because loggers also report inputs that are not wired.
    """
    inputs = {each.id: [mppt.id for mppt in each.mppts] for each in site.inverters}
    before = count = len(site.unit_names())
    for channel, value in values.items():
        device, *rest = channel.split(".")
        is_input = len(rest) == 2 and rest[1] in _OF_AN_INPUT and _is_id(rest[0])
        is_own = len(rest) == 1 and rest[0] in _OF_AN_INVERTER
        gives = isinstance(value, int | float) and value > 0
        if (is_input or is_own) and gives and count < _MOST_UNITS and may_be_found(site, device):
            count += device not in inputs
            own = inputs.setdefault(device, [])
            if is_input and rest[0] not in own:
                own.append(rest[0])
                count += 1
    return with_inverters(site, inputs) if count > before else site


def with_inverters(site: Site, inputs: dict[str, list[str]]) -> Site:
    """`inputs` has the ids of each inverter's MPPTs."""
    inverters = [
        Inverter(id=id, mppts=tuple([Mppt(id=each) for each in sorted(inputs[id])]))
        for id in sorted(inputs)
    ]
    return replace(site, inverters=tuple(inverters))


def _is_id(name: str) -> bool:
    return 0 < len(name) <= 100 and name.isprintable() and "." not in name

"""From what a file or a device calls things to the fleet's own sites and channels."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

from detectors.fleet import Fleet, Inverter, Meter, Mppt, Sensor, Site
from detectors.fleet.channels import (
    ERROR_FIELDS,
    INVERTER_FIELDS,
    METER_FIELDS,
    MPPT_FIELDS,
    SENSOR_FIELDS,
)
from detectors.fleet.text import squash, suggest
from detectors.fleet.units import UNITS
from detectors.framing.finding import may_be_found

Device = Sensor | Inverter | Meter
Named = TypeVar("Named", bound=Site | Device | Mppt)
_FIELDS = {squash(field): field for field in UNITS}
_FIELDS_OF = {
    Sensor: {*SENSOR_FIELDS},
    Inverter: {*INVERTER_FIELDS, *ERROR_FIELDS, *MPPT_FIELDS},
    Meter: {*METER_FIELDS},
}


class Address(NamedTuple):
    """A channel by the names that foreign data uses."""

    device: str  # empty where something else names it, such as another column
    mppt: str
    field: str

    def __str__(self) -> str:
        return ".".join(filter(None, self))


def address(name: str) -> Address | None:
    """Read `inv1.a.p_dc`, `a.p_dc` or `Inv1.P AC`. None if the name ends in no field."""
    *owners, last = (part.strip() for part in name.split("."))
    if (field := _FIELDS.get(squash(last))) is None:
        return None
    if field in MPPT_FIELDS and owners:
        return Address(".".join(owners[:-1]), owners[-1], field)
    return Address(".".join(owners), "", field)


def _devices(site: Site) -> list[Device]:
    return [*site.sensors, *site.inverters, *site.meters]


class Directory(Generic[Named]):
    """Finds an entry by its id or another of its names, however that is typed."""

    def __init__(self, entries: Iterable[Named]) -> None:
        self.exact = {name: entry for entry in entries for name in (*entry.known_as, entry.id)}
        self._loose: dict[str, Named | None] = {}
        for name, entry in self.exact.items():
            other = self._loose.setdefault(squash(name), entry)
            if other is None or other.id != entry.id:
                self._loose[squash(name)] = None  # two entries differ only in how they are typed

    def get(self, name: str) -> Named | None:
        return self.exact.get(name) or self._loose.get(squash(name) or "-")


class Names:
    """One site's channels."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.devices = Directory(_devices(site))
        inputs: dict[str, list[Mppt]] = {}
        for inverter in site.inverters:  # A replacement may have the id of the one before it.
            inputs.setdefault(inverter.id, []).extend(inverter.mppts)
        self._mppts = {id: Directory(mppts) for id, mppts in inputs.items()}

    def channel(self, address: Address) -> str | None:
        """The site's name for a channel, if it has it."""
        name, input_name, field = address
        device = self.devices.get(name)
        if device is None and not self.site.inverters and field in _FIELDS_OF[Inverter]:
            own = address._replace(device=name.replace(".", "-"))  # The monitor will find it.
            return str(own) if may_be_found(self.site, own.device) else None
        if device is None or field not in _FIELDS_OF[type(device)]:
            return None
        if field not in MPPT_FIELDS:
            return f"{device.id}.{field}"
        mppt = self._mppts[device.id].get(input_name)
        return f"{device.id}.{mppt.id}.{field}" if mppt else None

    def hint(self, address: Address) -> str:
        """The end of a message about a channel that the site does not have."""
        owners = [d.id for d in _devices(self.site) if address.field in _FIELDS_OF[type(d)]]
        if address.field in MPPT_FIELDS:
            owners = [name for name, inverter, _ in self.site.arrays() if inverter.mppts]
        return suggest(str(address), (f"{owner}.{address.field}" for owner in owners))


class Index:
    """A fleet's sites by their names. What only some readers need is built when first asked for."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.sites = Directory(fleet.sites)
        self._names: dict[str, Names] = {}

    def names(self, site: Site) -> Names:
        if site.id not in self._names:
            self._names[site.id] = Names(site)
        return self._names[site.id]

    def owners(self, device: str) -> list[Site]:
        """The sites that have a device of this name."""
        return list(self._owners.get(squash(device), {}).values())

    @cached_property
    def foreign_names(self) -> list[str]:
        """The names that are not ASCII, by which a file's code page can be told."""
        entries: list[Site | Device] = [*self.fleet.sites]
        entries += [each for site in self.fleet.sites for each in _devices(site)]
        names = [name for entry in entries for name in (entry.id, *entry.known_as)]
        for files in (files for site in self.fleet.sites for files in site.files):
            texts = [*files.time, files.device or ""]
            for mapped in files.channels.values():
                texts += [*mapped.column, *mapped.where, *mapped.where.values()]
            names += " ".join(texts).split()  # a name may be joined from several cells
        return [name for name in names if not name.isascii()]

    @cached_property
    def _owners(self) -> dict[str, dict[str, Site]]:
        owners: dict[str, dict[str, Site]] = {}
        for site in self.fleet.sites:
            for device in _devices(site):
                for name in (device.id, *device.known_as):
                    owners.setdefault(squash(name), {})[site.id] = site
        return owners


def numbered_inputs(inverter: Inverter) -> dict[int, str]:
    """Which MPPT has each of a device's numbered DC inputs.

    By the numbers in names such as `2`, `pv2` or `mppt2` if every MPPT has one, else by order.
    """
    numbered = {
        int(found[1]): mppt.id
        for mppt in inverter.mppts
        for name in mppt.known_as or [mppt.id]
        if (found := re.fullmatch(r"(?:pv|mppt|dc|input|ch)?(\d+)", squash(name)))
    }
    if len(set(numbered.values())) == len(inverter.mppts) and 0 not in numbered:
        return numbered
    return {number: mppt.id for number, mppt in enumerate(inverter.mppts, 1)}

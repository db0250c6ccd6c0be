"""One site at one account: its plant as the service knows it, and its samples as readings."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import Any, Final

import numpy as np
from msgspec import Struct, field

from detectors.fleet import Inverter, Site
from detectors.fleet.sources import Polled
from detectors.ledger.revisions import WAS
from streams.reading import Reading
from streams.sources.mapping import sun
from streams.sources.mapping.names import Address, Names
from streams.sources.polled.cursor import Cursor
from streams.sources.polled.protocol import Device, Plant, Sample
from streams.sources.polled.revisions import Recent

_ERROR_FIELDS: Final = ("error_code", "error_text")
_AWAKE: Final = 10.0  # degrees of the sun, above which no logger sleeps


class Progress(Struct):
    """All that is saved of a feed."""

    cursor: Cursor
    holes: list[Cursor] = field(default_factory=list)  # left for later, to go on with the present
    asked_at: int = 0  # when it last reached the present; 0 while it is catching up
    rewound_at: int = 0  # when its cursor was last set back, or began
    looked_up: dict[str, float] = field(default_factory=dict)  # to which sample, by device
    cost: dict[str, float] = field(default_factory=dict)  # its share of a poll's calls, by quota
    recent: Recent = field(default_factory=Recent)


class Feed:
    """Translates between the service's names and the fleet file's."""

    def __init__(self, site: Site, entry: Polled) -> None:
        self.site = site
        self.history_days = entry.history_days
        self.plant = _plant(site, entry)
        self.name = f"site {site.id} {entry.plant}".rstrip()  # of its record
        self.progress = Progress(Cursor(0))
        self.strangers: set[str] = set()  # the plant's devices that the fleet file lacks
        self.retry_at = self.pause_s = 0.0  # after a failure of its own
        self._names = Names(site)

    def own(self, samples: Iterable[Sample]) -> list[Sample]:
        """Its samples that hold something, by the fleet file's devices and channels."""
        found = []
        for sample in (each for each in samples if each.plant == self.plant.id):
            if (device := self._names.devices.get(sample.device)) is None:
                self.strangers.add(sample.device)
            elif values := self._channels(sample, device.id, isinstance(device, Inverter)):
                found.append(sample._replace(device=device.id, values=values))
        return found

    def readings(self, samples: Iterable[Sample]) -> list[Reading]:
        """One for each stamp, in the order of time."""
        by_stamp: defaultdict[float, dict[str, Any]] = defaultdict(dict)
        for sample in samples:
            back = sample.seconds if self.site.timestamps == "start" else 0
            by_stamp[sample.time - back].update(sample.values)
        return [Reading(self.site.id, float(time), by_stamp[time]) for time in sorted(by_stamp)]

    def corrections(self, samples: Iterable[Sample], start: int) -> list[Reading]:
        """Readings for what a reply from `start` has revised or filled in, which counts as sent."""
        recent, readings = self.progress.recent, []
        changed = list(recent.changed(samples, start, self.progress.cursor.sent))
        for sample, was in changed:
            if was is not None:
                channel = f"{sample.device}.p_ac"
                revised = sample._replace(values={channel: sample.values[channel], WAS: was})
                readings += self.readings([revised])
        recent.note(sample for sample, _ in changed)
        return readings + self.readings(sample for sample, was in changed if was is None)

    def daylight(self, start: float, end: float) -> float:
        """In seconds."""
        return sun.daylight(start, end, self.site) if start < end else 0.0

    def was_awake(self, start: float, end: float) -> bool:
        """Whether a device that works has sent something in between."""
        return bool(sun.elevation(np.linspace(start, end, 97), self.site).max() > _AWAKE)

    def _channels(self, sample: Sample, device: str, is_inverter: bool) -> dict[str, Any]:
        """Several DC inputs may be one MPPT."""
        parts: defaultdict[str, list[Any]] = defaultdict(list)
        for name, value in sample.values.items():
            if value is None or (isinstance(value, float) and not math.isfinite(value)):
                continue
            mppt, _, field = name.rpartition(".")
            if is_inverter and name in _ERROR_FIELDS:
                parts[f"{device}.{name}"].append(value)
            elif channel := self._names.channel(Address(device, mppt, field)):
                parts[channel].append(value)
        return {channel: _joined(channel, values) for channel, values in parts.items()}


def _joined(channel: str, values: Sequence[Any]) -> Any:
    if len(values) == 1:
        return values[0]
    return fmean(values) if channel.endswith(".v_dc") else sum(values)


def _plant(site: Site, entry: Polled) -> Plant:
    devices = [
        Device(
            (*each.known_as, each.id)[0],
            name=each.id,
            pac0=each.pac0,
            mppts=tuple(name for mppt in each.mppts for name in mppt.known_as or [mppt.id]),
        )
        for each in site.inverters
    ]
    devices += [Device((*m.known_as, m.id)[0], "meter", m.id) for m in site.meters]
    devices += [
        Device((*s.known_as, s.id)[0], "sensor", s.id) for s in site.sensors if not s.estimated
    ]
    return Plant(
        entry.plant or site.id,
        site.id,
        site.latitude,
        site.longitude,
        site.timezone,
        devices=tuple(devices),
        channels=entry.channels,
        interval_s=site.interval,
    )

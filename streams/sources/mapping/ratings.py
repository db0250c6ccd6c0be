"""Power that cannot fit the stated rating, which is how a wrong unit shows."""

from collections.abc import Iterator
from dataclasses import dataclass

from detectors.fleet import Site
from streams.reading import Reading

_TOO_HIGH = 1.6  # of the rating; cold modules under a cloud's edge reach 1.4
_TOO_HIGH_SHARE = 0.1  # of the values above zero: more than error codes account for
_TOO_LOW = 0.002  # of the rating: kW read as W, even at full power
_ENOUGH = 8  # values above zero


@dataclass
class _Tally:
    key: str
    rating: float
    positive: int = 0
    high: int = 0
    peak: float = 0.0


class RatingCheck:
    """Compares a sample of the readings with their devices' ratings."""

    def __init__(self, sites: dict[str, Site]) -> None:
        self._sites = sites
        self._tallies: dict[str, dict[str, _Tally]] = {}

    def add(self, reading: Reading) -> None:
        if (tallies := self._tallies.get(reading.site)) is None:
            tallies = self._tallies[reading.site] = dict(_rated(self._sites[reading.site]))
        for channel in tallies.keys() & reading.values.keys():
            tally, watts = tallies[channel], reading.values[channel]
            if isinstance(watts, int | float) and watts > 0:
                tally.positive += 1
                tally.peak = max(tally.peak, watts)
                tally.high += watts > _TOO_HIGH * tally.rating

    def messages(self) -> Iterator[str]:
        for site, tallies in self._tallies.items():
            enough = {c: tally for c, tally in tallies.items() if tally.positive >= _ENOUGH}
            high = [c for c, t in enough.items() if t.high > _TOO_HIGH_SHARE * t.positive]
            low = [c for c, t in enough.items() if t.peak < _TOO_LOW * t.rating]
            for channels, verb in ((high, "reaches"), (low, "never exceeds")):
                if channels:
                    tally, more = tallies[channels[0]], len(channels) - 1
                    yield (
                        f"site {site!r}: {channels[0]} {verb} {tally.peak:,.10g} W, which does not "
                        f"fit its rating of {tally.rating:,.0f} W (`{tally.key}`)"
                        f"{f', and so for {more} more' if more else ''}. Is one of them in kW? "
                        "Correct the rating, or state the unit in the header or with `unit`"
                    )


def _rated(site: Site) -> Iterator[tuple[str, _Tally]]:
    # Of inverters that have had the same id, the largest comes last and counts.
    for inverter in sorted(site.inverters, key=lambda each: each.pac0 or each.rating or 0):
        if rating := inverter.pac0 or inverter.rating:
            yield f"{inverter.id}.p_ac", _Tally("pac0" if inverter.pac0 else "pdc0", rating)
        for mppt in inverter.mppts:
            if mppt.pdc0:
                yield f"{inverter.id}.{mppt.id}.p_dc", _Tally("pdc0", mppt.pdc0)

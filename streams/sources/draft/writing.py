"""A draft as the text of a fleet file, with comments."""

import glob
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field

import msgspec

from detectors.fleet import Inverter, Site
from detectors.fleet.sources import Polled
from detectors.fleet.units import UNITS
from streams.editing.splicing import flow
from streams.sources.draft.clock import Settled
from streams.sources.draft.guess import Guess
from streams.sources.draft.questions import Question
from streams.sources.draft.trial import Span, Yield

_PREFACE = """\
# A pvwatch fleet file, drafted from: {kinds}.
# Ratings and orientation are learned where they are missing. State them for better first days,
# on each MPPT or on an inverter without any:  pdc0: 12000 (W), tilt: 30, azimuth: 180 (south).
sites:
"""


@dataclass
class DraftSite:
    """A site as found, and what its owner should know about it."""

    site: Site
    comments: dict[str, list[str]] = field(default_factory=dict)  # by inverter
    doubts: list[str] = field(default_factory=list)
    guesses: list[Guess] = field(default_factory=list)
    settings: dict[str, Settled] = field(default_factory=dict)  # of the tables without a mapping
    rating_w: float | None = None  # as the user gives it for the whole site
    match: str | None = None  # tells its files from those of the fleet's other sites
    sample_day: Yield | None = None
    span: Span | None = None

    @property
    def questions(self) -> list[Question]:
        own = [each.question for each in self.settings.values() if each.question]
        return own + [question for guess in self.guesses for question in guess.questions]


def write(sites: list[DraftSite], kinds: list[str]) -> str:
    lines = (line for site in sites for line in site_lines(site))
    return _PREFACE.format(kinds=", ".join(kinds)) + "".join(f"{line}\n" for line in lines)


def _comment(text: str, indent: int) -> list[str]:
    prefix = " " * indent + "# "
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, 100, initial_indent=prefix, subsequent_indent=prefix)


def site_lines(draft: DraftSite) -> Iterator[str]:
    """A site's entry in the list of sites."""
    site = draft.site
    yield f"  - id: {flow(site.id)}"
    if site.known_as:
        yield f"    known_as: {flow(site.known_as)}  # its name in the export"
    for doubt in draft.doubts:
        yield from _comment(f"CHECK: {doubt}.", 4)
    yield f"    latitude: {flow(site.latitude)}"
    yield f"    longitude: {flow(site.longitude)}"
    yield f"    timezone: {site.timezone}"
    if site.pdc0:
        yield f"    pdc0: {flow(site.pdc0)}  # W, of the whole site"
    if site.daily_totals:
        yield "    daily_totals: true"
        yield f"    interval: {site.interval}  # each total is spread over the hours of its day"
    else:
        yield f"    interval: {site.interval}  # seconds between readings"
        yield f"    timestamps: {site.timestamps}  # which end of its interval a stamp marks"
    yield "    # price_per_kwh: 0.11  # to put a price on losses"
    if site.sensors:
        yield "    sensors:  # give one that measures poa_global its tilt and azimuth"
        yield from (f"      - {flow(msgspec.to_builtins(sensor))}" for sensor in site.sensors)
    if site.inverters:
        yield "    inverters:"
    for inverter in site.inverters:
        yield from _inverter(inverter, draft.comments.get(inverter.id, []))
    if site.meters:
        yield "    meters:  # each measures all of the inverters together"
        yield from (f"      - {flow(msgspec.to_builtins(meter))}" for meter in site.meters)
    if site.sources:
        yield "    sources:"
        yield "      polled:"
        yield from (line for polled in site.sources.polled for line in _polled(polled))
    settings = [*_settings(draft.settings)]
    if settings or draft.guesses or draft.match:
        yield "    files:"
    if settings or draft.match:
        yield f"      - match: {flow(draft.match or '*')}"
        yield from settings
    for guess in draft.guesses:
        yield from _mapping(guess)


def _inverter(inverter: Inverter, comments: list[str]) -> Iterator[str]:
    entry = msgspec.to_builtins(inverter)
    yield f"      - id: {flow(entry.pop('id'))}"
    mppts = entry.pop("mppts", ())
    yield from (f"        {key}: {flow(value)}" for key, value in entry.items())
    if inverter.battery is False:
        comments = ["Its p_ac is measured before the battery, and holds none of its flow."]
    for comment in comments:
        yield from _comment(comment, 8)
    if mppts:
        yield "        mppts:"
        yield from (f"          - {flow(mppt)}" for mppt in mppts)


def _polled(polled: Polled) -> Iterator[str]:
    entry = msgspec.to_builtins(polled)
    yield f"        - service: {flow(entry.pop('service'))}"
    channels = entry.pop("channels", {})
    yield from (f"          {key}: {flow(value)}" for key, value in entry.items())
    if channels:
        yield "          channels:"
        yield from (f"            {flow(name)}: {flow(each)}" for name, each in channels.items())


def _settings(settings: dict[str, Settled]) -> Iterator[str]:
    """A choice that must be made is written as one, which no command accepts."""
    for key, (value, _, question) in settings.items():
        if question:
            yield from _comment(f"CHECK: {question}.", 8)
        if question and question.blocks:
            yield f"        {key}: {' or '.join(sorted(map(str, question.choices.values())))}"
        elif value and key != "timestamps":
            yield f"        {key}: {flow(value)}"


def _mapping(guess: Guess) -> Iterator[str]:
    if not guess.channels:
        for grid in (table.header.grid for table in guess.sample.tables):
            entry = {"match": glob.escape(grid.path.name), "sheet": grid.sheet}
            named = ", ".join(f"{key}: {flow(value)}" for key, value in entry.items() if value)
            yield f"      - {{{named}, skip: true}}  # CHECK: nothing in it is understood."
        return
    yield from _comment(f"Drafted from {guess.name}.", 6)
    yield f"      - time: {flow(guess.files().time)}"
    for key in ("match", "sheet", "device"):
        if value := getattr(guess, key):
            yield f"        {key}: {flow(value)}"
    yield from _settings(guess.settings)
    open_ones = [each for each in guess.questions if each.answer in ("production", "unit", "")]
    for question in open_ones:
        yield from _comment(f"CHECK: {question}.", 8)
    if blocking := [each for each in open_ones if each.blocks and each.answer != "unit"]:
        yield f"        unsettled: {flow(str(blocking[0]))}"
    yield "        channels:"
    choices = [str(u) for each in open_ones if each.answer == "unit" for u in each.choices.values()]
    for channel in guess.channels:
        mapped = channel.mapped()
        entry = {"column": mapped.column} | msgspec.to_builtins(mapped)
        if mapped.scale == 1:
            entry.pop("scale", None)
        if channel.unsettled:
            own = list(UNITS[channel.target.field])[:2]
            is_usual = channel.target.field != "p_ac" or {*choices} <= {*UNITS["p_ac"]}
            entry["unit"] = " or ".join(own if is_usual else choices)
        yield f"          {flow(str(channel.target))}: {flow(entry)}"
    if guess.left_out:
        yield from _comment(f"Not mapped: {', '.join(guess.left_out)}", 10)

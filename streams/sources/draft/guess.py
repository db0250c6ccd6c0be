"""A mapping for a table that nobody has described: names propose, and values decide."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from msgspec.structs import replace

from detectors.fleet import Site
from detectors.fleet.channels import INVERTER_FIELDS
from detectors.fleet.sources import Files
from detectors.fleet.text import squash
from detectors.fleet.units import UNITS, known_unit
from streams.sources.draft import clock, devices, keys
from streams.sources.draft.candidates import Rank, rank
from streams.sources.draft.channels import Channel, first_of_each
from streams.sources.draft.clock import Daylight, Settled
from streams.sources.draft.hints import hint
from streams.sources.draft.inverters import Inverters
from streams.sources.draft.maker_errors import error_channels
from streams.sources.draft.operation import operation_channels
from streams.sources.draft.production import Production, find_production
from streams.sources.draft.questions import GIVEN, TOO_COARSE, Answers, Question, either
from streams.sources.draft.sample import Sample
from streams.sources.draft.signals import Profile, Signal, Signals, of_all_devices
from streams.sources.draft.units import production_unit
from streams.sources.draft.vocabulary import concepts_of, words_of
from streams.sources.draft.weather import weather_channels
from streams.sources.files import cells, dates
from streams.sources.files.header import Header

_RULED_OUT = {
    "consumption": "consumption, by its name",
    "battery": "a battery's, by its name",
    "derived": "a statistic, a forecast or another quantity, by its name",
}
_SHORTEST_WORD = 4  # letters; a serial number has shorter ones by chance


@dataclass
class Guess:
    """A mapping for the tables of a sample, with its reasons and its doubts."""

    sample: Sample
    settings: dict[str, Settled] = field(default_factory=dict)  # by their keys in the fleet file
    device: str | None = None
    channels: list[Channel] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # why, by column
    questions: list[Question] = field(default_factory=list)
    watts: Profile | None = None  # the production, by the hour
    refusal: str = ""  # why it has no channels, and what to do about that
    match: str | None = None
    sheet: str | None = None
    hybrid: bool = False  # the production is measured behind a battery

    @property
    def owners(self) -> set[str]:
        """The inverters that it names itself."""
        return {
            each.target.device for each in self.channels if each.target.field in INVERTER_FIELDS
        } - {"", devices.METER}

    @property
    def batteries(self) -> set[str]:
        """The inverters that it gives a battery; "" for those that the rows name."""
        return {c.target.device for c in self.channels if c.target.field in ("soc", "p_battery")}

    @property
    def name(self) -> str:
        return self.sample.header.grid.path.name

    def setting(self, key: str) -> str | None:
        return self.settings.get(key, Settled()).value

    def files(self) -> Files:
        """The mapping, with a stand-in for whatever is not settled."""
        files = Files(
            time=tuple(self.sample.header.names[index] for index in self.sample.time),
            device=self.device,
            channels={str(channel.target): channel.mapped() for channel in self.channels},
        )
        return replace(files, **{k: v.value for k, v in self.settings.items() if k != "timestamps"})

    def rename(self, old: str, new: str) -> None:
        for channel in self.channels:
            if channel.target.device == old:
                channel.target = channel.target._replace(device=new)


def guess(sample: Sample, site: Site, answers: Answers, company: Collection[date]) -> Guess:
    """`company` are the days of the other tables, where their dates leave no doubt."""
    found = Guess(sample)
    order = answers.date_order or next(iter(dates.likely(sample.dates)), None)
    time = sample.times(order, site.timezone)
    table = Signals(sample, time, keys.key_columns(sample, time), tagged=False)
    if table.keys and _has_tags(table):
        table = Signals(sample, time, table.keys, tagged=True)
    found.settings = _settings(sample, _daylight(sample, table.all(), site), site, answers, company)
    found.questions = [each.question for each in found.settings.values() if each.question]
    time = sample.times(found.setting("date_order"), found.setting("timezone") or site.timezone)
    table = Signals(sample, time, table.keys, table.tagged)
    signals = table.all()
    if site.daily_totals and not any(signal.is_daily for signal in signals):
        found.refusal = "does not have one row for each day, as --daily-totals says"
        return found
    if _are_days_or_months(signals) and not site.daily_totals:
        found.refusal = TOO_COARSE
        return found
    production = _map(found, table, signals, site, answers)
    if site.daily_totals:  # A day's mean of anything else is of no use.
        found.channels = [each for each in found.channels if _is_production(each)]
    for channel in [each for each in found.channels if _has_odd_unit(each, sample.header)]:
        found.channels.remove(channel)
        production.left_out |= dict.fromkeys(channel.signals, "its unit is not known")
    used = {signal for channel in found.channels for signal in channel.signals}
    for signal in (signal for signal in signals if signal not in used):
        found.left_out[signal.name] = _why_left_out(signal, production)
    for index in sample.others:
        if index not in sample.numbers and index not in table.keys:
            found.left_out[sample.header.names[index]] = "text"
    found.left_out |= {sample.header.names[index]: "the rows' numbers" for index in sample.indexes}
    for signal in used:  # an error's column is read whatever it holds
        found.left_out.pop(signal.name, None)
    if table.tagged and (unseen := _unseen_tags(table)):
        text = f"the rows of {unseen[0]!r} are too few to judge; map them if they are production"
        found.questions.append(Question(text, ""))
    if not found.channels:
        columns = "; ".join(f"{name!r}: {why}" for name, why in [*found.left_out.items()][:8])
        found.refusal = (
            f"has no column that is named like production and is zero at night ({columns}). "
            "Name it with --production COLUMN, or export the inverters' AC power or yield"
        )
    return found


def _is_production(channel: Channel) -> bool:
    target = channel.target
    return target.field in ("p_ac", "energy_total") and target.device != devices.METER


def _has_odd_unit(channel: Channel, header: Header) -> bool:
    """Whether it would be read in the unit that the header states, which its field cannot have."""
    field = channel.target.field
    stated = (header.stated_unit(header.require(name)) for name in channel.mapped().column)
    odd = any(unit and not known_unit(field, unit) for unit in stated)
    return odd and bool(UNITS[field]) and not channel.unit


def _are_days_or_months(signals: Sequence[Signal]) -> bool:
    """Whether a table of production has totals that are too coarse to monitor."""
    named = [each for each in signals if rank(each.hint) is not None and len(each.values) > 1]
    return bool(named) and all(each.is_sparse for each in named)


def _has_tags(table: Signals) -> bool:
    """Whether the keys name different things, such as flows, and not inverters that are alike."""
    names, tags = table.sample.header.names, {" ".join(each) for each in table.owners if any(each)}
    columns = [hint(names[index]) for index in table.sample.numbers if index not in table.keys]
    if len(table.keys) > 1 or not any(each.concepts or each.unit for each in columns):
        return True
    words = {word for tag in tags for word in words_of(tag).split()}
    words = {word for word in words if len(word) >= _SHORTEST_WORD or not word.isascii()}
    said = {concept for word in words for concept in concepts_of(word)} - {"", "inverter"}
    if said and (len({hint(tag).concepts for tag in tags}) > 1 or said & _RULED_OUT.keys()):
        return True
    templates = Counter(hint(tag).template for tag in tags)
    if not keys.names_devices(names[table.keys[0]]):
        return len(templates) > 1
    # One device that is named unlike all others may be their sum.
    return len(templates) == 2 and min(templates.values()) == 1 < max(templates.values())


def _unseen_tags(table: Signals) -> list[str]:
    """The tags that only the days outside the sample have."""
    last, seen = max(table.keys), {*table.owners}
    rows = (row for each in table.sample.tables for _, row in each.header.rows(last + 1))
    tags = {tuple(cells.text(row[i]) for i in table.keys) for row in rows if len(row) > last}
    names = tuple(table.sample.header.names[index] for index in table.keys)
    return sorted(" ".join(tag) for tag in tags - seen - {names} if any(tag))


def _daylight(sample: Sample, signals: Iterable[Signal], site: Site) -> Daylight | None:
    """The signal that is most surely the sun's doing."""

    def surety(signal: Signal) -> int:
        return Rank.DC if signal.hint.quantity == "irradiance" else rank(signal.hint) or 0

    named = [signal for signal in signals if surety(signal) >= Rank.DC and signal.rests]
    best = max(named, key=lambda signal: (not signal.is_counter, surety(signal)), default=None)
    return Daylight(sample, best, site) if best else None


def _settings(
    sample: Sample,
    daylight: Daylight | None,
    site: Site,
    answers: Answers,
    company: Collection[date],
) -> dict[str, Settled]:
    def given(value: str | None) -> Settled | None:
        return Settled(value, GIVEN) if value else None

    order = given(answers.date_order) or clock.date_order(sample.dates, company, daylight)
    zone = given(answers.clock) or clock.zone(daylight, sample, order.value, site)
    stamps = clock.timestamps(daylight, sample, order.value, zone.value or site.timezone)
    decimal = Settled()
    if sample.grouped:
        why = f"{sample.doubtful!r} is in thousands, as smaller numbers have no decimals"
        decimal = Settled("point" if sample.grouped == "." else "comma", why)
    elif sample.doubtful:
        text = f"{sample.doubtful!r} may have a decimal mark or a thousands separator"
        question = Question(text, "decimal", either("point", "comma"), blocks=True)
        decimal = Settled("point", "a guess", question)
    return {
        "date_order": order,
        "date": given(answers.date) or Settled(),
        "decimal": given(answers.decimal) or decimal,
        "timezone": zone,
        "timestamps": given(answers.timestamps) or stamps,
    }


def _map(
    found: Guess, table: Signals, signals: Sequence[Signal], site: Site, answers: Answers
) -> Production:
    wanted = {squash(name) for name in answers.production}
    told = [signal for signal in signals if signal.name in answers.production]
    production = find_production(
        signals, site, told or [s for s in signals if squash(s.name) in wanted]
    )
    weather = weather_channels(signals, site)
    chosen = production.chosen
    is_station = weather and not any(
        signal.hint.quantity in ("power", "energy") for signal in signals
    )
    if chosen is None or (is_station and chosen.rank == Rank.UNKNOWN and not wanted):
        found.channels = weather
        found.questions += [] if is_station else production.questions
        return Production(left_out=production.left_out)
    unit = production_unit(chosen, production.witnesses, signals, answers)
    by_row = bool(table.keys) and not table.tagged
    inverters = Inverters(chosen, unit, by_row=by_row)
    channels = inverters.channels(production.reason, production.counter, signals)
    # Beside an inverter's values, a mere "temperature" is the inverter's own.
    found.channels = channels + [
        each
        for each in weather
        if each.target.field != "temp_air" or each.signals[0].hint.says("air") or len(weather) > 1
    ]
    used = {signal for channel in found.channels for signal in channel.signals}
    unused = [signal for signal in signals if signal not in used]
    found.hybrid = not all(member.follows_sun(site) for member in chosen.members)
    found.channels += first_of_each(
        [
            *operation_channels(unused, inverters.owner, site, hybrid=found.hybrid),
            *([] if table.tagged else error_channels(table.sample, inverters.owner)),
            *inverters.meter(each for each in production.witnesses if each.first not in used),
        ]
    )
    found.device = table.sample.header.names[table.keys[0]] if by_row else None
    found.questions += [*production.questions, *filter(None, [unit.question])]
    found.watts = of_all_devices(chosen.profile) * chosen.factors[unit.name]
    return production


def _why_left_out(signal: Signal, production: Production) -> str:
    if not signal.peak:
        return "empty, or never above zero"
    ruled_out = (why for concept, why in _RULED_OUT.items() if signal.hint.says(concept))
    return production.left_out.get(signal) or next(ruled_out, "not needed, or not understood")

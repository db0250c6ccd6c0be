"""The fleet file's text as a `Fleet`, or one message that names a mistake and its place."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import yaml

from detectors.fleet import (
    LABEL_NAME,
    Array,
    Fleet,
    Inverter,
    Meter,
    Site,
    Surface,
    defaults,
    typed_yaml,
)
from detectors.fleet.source_checks import check_files, check_sources
from detectors.fleet.text import OR_WESTERN, is_garbled, marked_encoding, suggest
from detectors.fleet.typed_yaml import Mistake, Place, T
from detectors.fleet.zones import check_zone

_DAY_S = 86_400
LEAST_SITE_W = 200  # less than one module, and so most likely meant as kW
_ALERT_LABELS = ("alertname", "site", "unit", "incident", "severity")
_OF_AN_ARRAY = ("tilt", "azimuth", "tracker", "strings", "gamma_pdc", "bifacial", "module")
_BARE = Array(id="")
_ODD_SPACES = {"\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\x1a": ""}


class FleetError(ValueError):
    """A mistake in a fleet file. The message names its line, its place and its cause.

    >>> try:
    ...     parse_fleet("sites: [{id: barn, latitude: 48, longitude: 11, timzone: UTC}]")
    ... except FleetError as error:
    ...     print(error)
    fleet file, line 1, at sites[barn].timzone: unknown key 'timzone'; did you mean 'timezone'?
    """

    site: str | None = None  # the id of the one that has the mistake, if that is known
    cause = ""  # with its key, and without the file and the line


def parse_fleet(content: bytes | str, name: str = "fleet file") -> Fleet:
    """Read a fleet file's content; `name` is what messages call the file.

    >>> fleet = parse_fleet('''
    ... sites:
    ...   - id: barn
    ...     latitude: 48.1
    ...     longitude: 11.6
    ...     timezone: Europe/Berlin
    ...     inverters: [{id: inv1, pdc0: 9800}]
    ... ''')
    >>> fleet.sites[0].inverters[0].pdc0
    9800.0
    """
    return parse_typed(content, name, Fleet, _check, "a list of `sites`")


def parse_typed(
    content: bytes | str, name: str, into: type[T], check: Callable[[T], None], needs: str
) -> T:
    """Read any file that is written as a fleet file is. `check` raises a `Mistake`."""
    text = tidied(content if isinstance(content, str) else decode(content, name))
    try:
        document = typed_yaml.load(text)
    except yaml.YAMLError as error:
        raise FleetError(_syntax_message(error, text, name)) from None
    if document is None:
        raise FleetError(f"{name} is empty; it needs {needs}")
    try:
        parsed = typed_yaml.convert(defaults.spread(document) if into is Fleet else document, into)
        check(parsed)
    except Mistake as mistake:
        origin = defaults.origin(document, mistake.place)
        line, place = typed_yaml.locate(text, origin), _describe(document, origin)
        failure = FleetError(f"{name}, line {line}{place}: {mistake}")
        if within := re.fullmatch(r", at sites\[(.*)\]", _describe(document, origin[:2])):
            keys = ".".join(map(str, origin[2:]))
            failure.site, failure.cause = within[1], f"{keys}: {mistake}".lstrip(": ")
        raise failure from None
    return parsed


def defaults_of(text: str) -> dict[str, Any]:
    """The `defaults` of a valid fleet file, as values of a `Site`."""
    return defaults.typed(typed_yaml.load(tidied(text)))


def tidied(text: str) -> str:
    """Text without the differences that nobody sees."""
    text = unicodedata.normalize("NFC", text)
    for odd, plain in _ODD_SPACES.items():
        text = text.replace(odd, plain)
    return text


def decode(content: bytes, name: str) -> str:
    """A fleet file's text. Raises `FleetError`."""
    encoding = marked_encoding(content) or "utf-8"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode(encoding, OR_WESTERN)
    for number, line in enumerate(text.splitlines(), 1):
        if is_garbled(line.partition("#")[0]):
            cause = "the encoding is neither Unicode nor Windows-1252; save the file as UTF-8"
            raise FleetError(f"{name}, line {number}: {cause}")
    return text


def _syntax_message(error: yaml.YAMLError, text: str, name: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"{name} is not a YAML text file: {str(error).splitlines()[0]}"
    line = error.problem_mark.line
    message = f"{name}, line {line + 1}: {error.problem}"
    shown = "".join(text.splitlines()[line : line + 1])
    if "\t" in shown:
        return f"{message}; YAML is indented with spaces, and this line has a tab"
    if error.context_mark is not None and error.context_mark.line != line:
        return f"{message} ({error.context} that starts on line {error.context_mark.line + 1})"
    return f"{message}, in {shown.strip()[:60]!r}" if shown.strip() else message


def _describe(document: Any, place: Place) -> str:
    """A place as `sites[oslo].inverters[inv1].pac0`, with the ids that the file gives."""
    path = ""
    for step in place:
        if isinstance(step, str):
            path += f".{step}"
            document = document.get(step) if isinstance(document, dict) else None
        else:
            document = document[step] if isinstance(document, list) else document
            path += f"[{document.get('id') or step if isinstance(document, dict) else step}]"
    return f", at {path[1:]}" if path else ""


def _check(fleet: Fleet) -> None:
    if not fleet.sites:
        raise Mistake(("sites",), "the list of sites is empty")
    _check_ids((("sites", index), site.id) for index, site in enumerate(fleet.sites))
    for index, site in enumerate(fleet.sites):
        place = ("sites", index)
        check_zone(site.timezone, (*place, "timezone"))
        _check_interval(site.interval, (*place, "interval"))
        _check_daily_totals(site, (*place, "daily_totals"))
        _check_labels(site.labels, (*place, "labels"))
        _check_prices(site, (*place, "price_per_kwh"))
        _check_budget(site.budget_kwh, (*place, "budget_kwh"))
        _check_alerts(site, (*place, "alerts"))
        _check_devices(site, place)
        _check_rating(site, (*place, "pdc0"))
        _check_maintenance(site, place)
        check_files(site, place, alone=len(fleet.sites) == 1)
        check_sources(site, (*place, "sources"))


def _check_ids(ids: Iterable[tuple[Place, str]]) -> None:
    seen = set()
    for place, name in ids:
        if "." in name:
            advice = f"did you mean {name.replace('.', '-')!r}?"
            raise Mistake(
                (*place, "id"), f"the id {name!r} holds a dot, which ids cannot; {advice}"
            )
        if not name or not name.isprintable():
            raise Mistake((*place, "id"), f"the id {name!r} is empty or holds a control character")
        if name in seen:
            raise Mistake((*place, "id"), f"duplicate id: {name!r} is used twice")
        seen.add(name)


def _check_daily_totals(site: Site, place: Place) -> None:
    if site.daily_totals and site.interval != 3600:
        raise Mistake(place, "daily totals are booked by the hour, so set `interval: 3600`")
    if site.daily_totals and (site.meters or any(not each.estimated for each in site.sensors)):
        raise Mistake(place, "a site with daily totals can have no meter, and no sensor of its own")


def _check_interval(interval: int, place: Place) -> None:
    if _DAY_S % interval:
        divisors = (seconds for seconds in range(1, 3601) if _DAY_S % seconds == 0)
        nearest = min(divisors, key=lambda seconds: abs(seconds - interval))
        raise Mistake(place, f"{interval} s does not divide a day; did you mean {nearest}?")


def _check_labels(labels: dict[str, str], place: Place) -> None:
    for label in labels:
        if label in _ALERT_LABELS:
            advice = f"did you mean 'site_{label}'?" if label != "site" else "choose another name"
            raise Mistake((*place, label), f"every alert has its own label {label!r}; {advice}")
        if not LABEL_NAME.fullmatch(label):
            valid = re.sub(r"[^a-zA-Z0-9]+", "_", label).lstrip("_0123456789") or "label"
            raise Mistake((*place, label), f"{label!r} is no label name; did you mean {valid!r}?")


def _check_prices(site: Site, place: Place) -> None:
    if not isinstance(site.price_per_kwh, tuple):
        return
    if not site.price_per_kwh:
        raise Mistake(place, "the list of prices is empty; give a price, or leave the key out")
    dates = [price.start for price in site.price_per_kwh]
    for index, day in enumerate(dates):
        if day in dates[:index]:
            raise Mistake((*place, index, "from"), f"two prices begin on {day}")


def _check_budget(budget: tuple[float, ...], place: Place) -> None:
    if budget and len(budget) != 12:
        cause = f"a budget needs 12 numbers, the kWh of January to December, and has {len(budget)}"
        raise Mistake(place, cause)


def _check_alerts(site: Site, place: Place) -> None:
    for key in ("least_cost_per_day", "critical_cost_per_day"):
        if getattr(site.alerts, key) and not (site.price_on(date.max) or 0) > 0:
            raise Mistake((*place, key), "a cost needs the site's `price_per_kwh`, above zero")


def _check_devices(site: Site, place: Place) -> None:
    devices: list[tuple[Place, Surface]] = []
    devices += [((*place, "sensors", i), sensor) for i, sensor in enumerate(site.sensors)]
    devices += [((*place, "inverters", i), inverter) for i, inverter in enumerate(site.inverters)]
    meters = [((*place, "meters", i), meter) for i, meter in enumerate(site.meters)]
    named: list[tuple[Place, Surface | Meter]] = [*devices, *meters]
    successors = _check_dates(site.inverters, (*place, "inverters"))
    _check_ids((where, device.id) for where, device in named if where not in successors)
    _check_other_names(named)
    for index, inverter in enumerate(site.inverters):
        mppts = [
            ((*place, "inverters", index, "mppts", i), m) for i, m in enumerate(inverter.mppts)
        ]
        _check_ids((where, mppt.id) for where, mppt in mppts)
        _check_other_names(mppts)
        for key in _OF_AN_ARRAY if mppts else ():
            if getattr(inverter, key) != getattr(_BARE, key):
                cause = f"this inverter has MPPTs, so {key!r} belongs on each of them"
                raise Mistake((*place, "inverters", index, key), cause)
        devices += mppts
    for where, device in devices:
        if device.tracker and (device.tilt is not None or device.azimuth is not None):
            raise Mistake((*where, "tracker"), "give either a tracker or a tilt and an azimuth")
        if isinstance(device, Array) and device.module is not None:
            _check_module(device.module, (*where, "module"))


def _check_dates(inverters: Sequence[Inverter], place: Place) -> set[Place]:
    """Returns the places of the inverters that have the id of another, but at other dates."""
    latest: dict[str, Inverter] = {}
    successors: set[Place] = set()
    for index, each in sorted(enumerate(inverters), key=lambda pair: pair[1].since or date.min):
        if each.since and each.until and each.until < each.since:
            cause = f"its last day, {each.until}, is before its first, {each.since}"
            raise Mistake((*place, index, "until"), cause)
        if (before := latest.get(each.id)) and (each.since or before.until):
            if not (each.since and before.until and before.until <= each.since):
                advice = "the old one needs an `until`, and the new one a `from` that is no earlier"
                raise Mistake((*place, index, "id"), f"{each.id!r} is used twice at once; {advice}")
            successors.add((*place, index))
        latest[each.id] = each
    return successors


def _check_rating(site: Site, place: Place) -> None:
    if site.pdc0 is None:
        return
    if site.pdc0 < LEAST_SITE_W:
        raise Mistake(place, f"`pdc0` is in W; for {site.pdc0:g} kWp, write {site.pdc0 * 1000:g}")
    if found := left_without_rating(site):
        id, stated = found
        raise Mistake(
            place, f"the other ratings add up to {stated:g} W, which leaves none for {id!r}"
        )


def left_without_rating(site: Site) -> tuple[str, float] | None:
    """An inverter for which the others leave nothing of the site's rating, and the W they take."""
    staying = [each for each in site.inverters if each.until is None]
    stated = sum(each.rating or sum(m.pdc0 or 0.0 for m in each.mppts) for each in staying)
    unrated = [each.id for each in staying if not each.rating and "no_output" not in each.accept]
    return (unrated[0], stated) if unrated and site.pdc0 and stated >= site.pdc0 else None


def _check_other_names(devices: Sequence[tuple[Place, Surface | Meter]]) -> None:
    owners = {device.id: device.id for _, device in devices}
    for place, device in devices:
        for name in device.known_as:
            if owners.setdefault(name, device.id) != device.id:
                raise Mistake((*place, "known_as"), f"{name!r} already names {owners[name]!r}")


def _check_module(module: str, place: Place) -> None:
    from detectors.fleet.modules import cec_modules  # pvlib takes a second to import

    if module not in cec_modules():
        hint = suggest(re.sub(r"\W", "_", module), cec_modules().columns)
        raise Mistake(place, f"{module!r} is not in the CEC module table{hint}")


def _check_maintenance(site: Site, place: Place) -> None:
    def instant(time: datetime) -> float:
        return time.replace(tzinfo=time.tzinfo or ZoneInfo(site.timezone)).timestamp()

    for index, window in enumerate(site.maintenance):
        where = (*place, "maintenance", index)
        if instant(window.end) <= instant(window.start):
            raise Mistake((*where, "end"), f"the end, {window.end}, is not after the start")
        units = [device.id for device in (*site.inverters, *site.sensors)]
        units += [name for name, _, _ in site.arrays()]
        # A site that lists no inverters finds them in its readings, so any name may be right.
        if window.unit and site.inverters and window.unit not in units:
            hint = suggest(window.unit, units)
            raise Mistake((*where, "unit"), f"this site has no unit {window.unit!r}{hint}")

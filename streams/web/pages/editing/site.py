"""The form for a site's name, place, ratings, prices and budget."""

import calendar
import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Final, TypeVar
from urllib.parse import quote

import msgspec
from msgspec.structs import replace

from detectors.fleet import Array, Inverter, Site
from detectors.fleet.prices import Price, Tariff
from detectors.fleet.timeline import Timeline
from detectors.fleet.zones import zone_problem
from streams import formats
from streams.errors import InputError
from streams.runtime.editor import Clash
from streams.sources import places
from streams.store import versions
from streams.web.pages.editing import ratings, typed
from streams.web.pages.editing.preview import offer, refusing
from streams.web.pages.editing.subject import Subject
from streams.web.pages.visit import Context, Redirect, Visit

A = TypeVar("A", bound=Array)

_MONTHS: Final = tuple(calendar.month_name[1:])
_ALWAYS: Final = date(2000, 1, 1)  # dates a price that has held for as long as anyone knows
_INVERTERS_A_PAGE: Final = 25  # A form may have 1,000 fields.
_LIMITS: Final = {"latitude": 90, "longitude": 180}
_FIGURES: Final = ("pdc0", "inverters", "price_per_kwh", "budget_kwh")


def edit(visit: Visit) -> Context | Redirect:
    """Only the fields that were typed in count, so an old form undoes nobody's later change."""
    subject = Subject.of(visit)
    site = subject.site
    inverters = visit.paged("ratings", _INVERTERS_A_PAGE, site.inverters)
    fields = _fields(site, inverters.items)
    form = _Form(visit, fields)
    if visit.is_post:
        with refusing(visit):
            if "remove" in visit.form:
                return _removal(subject)
            form.check_unchanged()
            edited = _edited(subject, form)
            if edited == site:
                raise InputError("nothing in the form differs from what the site has")
            notes = ratings.doubts(site, edited), _reach(subject, edited)
            return subject.offer(edited, f"Edit {site.title}", *notes)
    return {
        "site": site,
        "labels": {key: label for key, (label, _) in fields.items()},
        "values": form.shown | form.typed,
        "was": msgspec.json.encode(form.shown).decode(),
        "inverters": inverters,
        "key_of": _key,
        "prices": _dated(site.price_per_kwh),
        "months": _MONTHS,
    }


class _Form:
    """`typed` has the fields that differ from what the page had put into them."""

    def __init__(self, visit: Visit, fields: dict[str, tuple[str, str]]) -> None:
        self._labels = {key: label for key, (label, _) in fields.items()}
        self.shown = {key: value for key, (_, value) in fields.items()}
        try:
            self._was = msgspec.json.decode(visit.form.get("was", ""), type=dict[str, str])
        except (msgspec.DecodeError, UnicodeError):
            self._was = self.shown
        sent = {
            key: visit.form[key].replace("\r\n", "\n") for key in self._was if key in visit.form
        }
        self.typed = {key: text for key, text in sent.items() if text != self._was[key]}

    def __getitem__(self, key: str) -> tuple[str, str]:
        """A field's text and its label."""
        return self.typed.get(key, self.shown[key]), self._labels[key]

    def check_unchanged(self) -> None:
        """Raise `Clash` if someone else has changed the same field since the page was shown."""
        for key, text in self.typed.items():
            if key not in self.shown:
                raise Clash("an inverter or a price that you edited has been removed meanwhile")
            if (now := self.shown[key]) not in (self._was[key], text):
                cause = f"someone has meanwhile changed “{self._labels[key]}” to “{now}”"
                raise Clash(f"{cause}. Send the form again to overwrite that")


def _fields(site: Site, inverters: Sequence[Inverter]) -> dict[str, tuple[str, str]]:
    """Each field's label, and the site's value as text."""
    tariff = site.price_per_kwh
    fields = {
        "name": ("Name", site.name),
        "owner": ("Owner", site.owner),
        "labels": ("Labels", "\n".join(f"{name} = {text}" for name, text in site.labels.items())),
        "latitude": ("Latitude", typed.shown(site.latitude)),
        "longitude": ("Longitude", typed.shown(site.longitude)),
        "timezone": ("Time zone", site.timezone),
        "pdc0": ("Rating of the whole site", typed.shown(site.pdc0, 1000)),
        "currency": ("Currency", site.currency),
        "price": ("Price", "" if isinstance(tariff, tuple) else typed.shown(tariff)),
        "new_price": ("New price", ""),
        "new_from": ("From", ""),
    }
    for each in _dated(tariff):
        label = f"Price from {formats.day(each.start)}"
        fields[f"price.{each.start}"] = label, typed.shown(each.price)
    for month, kwh in zip(_MONTHS, site.budget_kwh or [None] * 12, strict=True):
        fields[month] = month, typed.shown(kwh)
    for inverter in inverters:
        key = _key(inverter)
        fields[f"pac0.{key}"] = f"AC rating of {inverter.id}", typed.shown(inverter.pac0, 1000)
        fields[f"pdc0.{key}"] = f"DC rating of {inverter.id}", typed.shown(inverter.pdc0, 1000)
        for mppt in inverter.mppts:
            label = f"DC rating of {inverter.id}.{mppt.id}"
            fields[f"pdc0.{key}.{mppt.id}"] = label, typed.shown(mppt.pdc0, 1000)
    return fields


def _key(inverter: Inverter) -> str:
    """A replacement may have the id of the one before it."""
    return f"{inverter.id}@{inverter.since}" if inverter.since else inverter.id


def _dated(tariff: Tariff) -> tuple[Price, ...]:
    return tariff if isinstance(tariff, tuple) else ()


def _edited(subject: Subject, form: _Form) -> Site:
    def rating(key: str, now: float | None) -> float | None:
        return typed.watts(*form[key]) if key in form.typed else now

    def rated(array: A, key: str) -> A:
        return replace(array, pdc0=rating(f"pdc0.{key}", array.pdc0))

    site = subject.site
    texts = {
        key: typed.text(*form[key]) for key in form.typed.keys() & {"name", "owner", "currency"}
    }
    site = replace(
        site, **texts, **{key: _degrees(form, key) for key in form.typed.keys() & _LIMITS}
    )
    inverters = (
        replace(
            rated(each, _key(each)),
            pac0=rating(f"pac0.{_key(each)}", each.pac0),
            mppts=tuple(rated(mppt, f"{_key(each)}.{mppt.id}") for mppt in each.mppts),
        )
        for each in site.inverters
    )
    site = replace(
        site,
        timezone=_zone(form, site),
        labels=dict(_labels(subject, form)) if "labels" in form.typed else site.labels,
        pdc0=rating("pdc0", site.pdc0),
        inverters=tuple(inverters),
        price_per_kwh=_tariff(subject, form, site.currency),
        budget_kwh=_budget(form, site.budget_kwh),
    )
    ratings.check(site)
    return site


def _degrees(form: _Form, axis: str) -> float:
    text, label = typed.text(*form[axis]), form[axis][1]
    try:
        degrees = places.degrees(text, axis)
    except ValueError as error:
        raise InputError(f"“{label}” {error}: “{text}”") from None
    if abs(degrees) > _LIMITS[axis]:
        raise InputError(f"“{label}” must be between −{_LIMITS[axis]} and {_LIMITS[axis]}")
    return degrees


def _zone(form: _Form, site: Site) -> str:
    zone = typed.text(*form["timezone"]) or places.zone_at(site.latitude, site.longitude)
    if problem := zone_problem(zone):
        raise InputError(problem)
    return zone


def _labels(subject: Subject, form: _Form) -> Iterator[tuple[str, str]]:
    text, label = form["labels"]
    names = []
    for line in filter(None, (typed.text(line, label) for line in text.splitlines())):
        if not (found := re.fullmatch(r"(.+?) ?[=:] ?(.+)", line)) or found[1] in names:
            raise InputError(f"“{label}” needs one line such as “team = north” for each: “{line}”")
        names.append(found[1])
        yield found[1], found[2]
    if usual := subject.file.defaults.get("labels", {}).keys() - names:
        raise InputError(f"the fleet gives every site the label “{min(usual)}”, so it has to stay")


def _tariff(subject: Subject, form: _Form, currency: str) -> Tariff:
    def price(key: str, now: float | None) -> float | None:
        return typed.price(*form[key], currency) if key in form.typed else now

    tariff, new = subject.site.price_per_kwh, price("new_price", None)
    if new is None and form["new_from"][0]:
        raise InputError("“From” has a date, and “New price” is empty")
    if isinstance(tariff, tuple):
        prices = {each.start: price(f"price.{each.start}", each.price) for each in tariff}
    elif new is None:
        return price("price", tariff)
    else:
        since = subject.today if "price" in form.typed and tariff else _since(subject)
        prices = {since: price("price", tariff)}
    if new is not None:
        start = typed.day(*form["new_from"]) if form["new_from"][0] else subject.today
        if not isinstance(tariff, tuple):  # The one price had no date that could outlast it.
            prices = {day: each for day, each in prices.items() if day < start}
        prices[start] = new
    stated = sorted((day, each) for day, each in prices.items() if each is not None)
    return tuple(Price(start=day, price=each) for day, each in stated) or None


def _since(subject: Subject) -> date:
    """When the site's one price began to hold. An earlier date would rewrite those before it."""
    known = versions.timeline(subject.visit.store, subject.site)
    prices = _dated(Timeline(known.versions).tariff())
    return prices[-1].start if prices else _ALWAYS


def _budget(form: _Form, now: tuple[float, ...]) -> tuple[float, ...]:
    months = {
        month: typed.kwh(*form[month]) if month in form.typed else kwh
        for month, kwh in zip(_MONTHS, now or [None] * 12, strict=True)
    }
    stated = tuple(kwh for kwh in months.values() if kwh is not None)
    if stated and (empty := [month for month, kwh in months.items() if kwh is None]):
        raise InputError(f"a budget needs all twelve months, and “{empty[0]}” is empty")
    return stated


def _reach(subject: Subject, edited: Site) -> str:
    """Which days an edit bears on."""
    site = subject.site
    kept = {*_dated(site.price_per_kwh)}
    if isinstance(site.price_per_kwh, float):
        kept = {Price(start=_since(subject), price=site.price_per_kwh)}
    differing = kept ^ {*_dated(edited.price_per_kwh)} if _dated(edited.price_per_kwh) else set()
    if (first := min((each.start for each in differing), default=date.max)) < subject.today:
        return f"This changes the money in the reports of the days from {formats.day(first)} on."
    if any(getattr(site, key) != getattr(edited, key) for key in _FIGURES):
        return (
            "Earlier days keep the ratings, prices and budget that they had. Only a value that is "
            "given for the first time holds for them too."
        )
    return ""


def _removal(subject: Subject) -> Redirect:
    site = subject.site
    proposal = subject.file.propose({}, removed=[site.id])
    note = "pvwatch stops watching it, and its open incidents end. Its history stays."
    back = f"sites/{quote(site.id, safe='')}"
    return offer(subject.visit, proposal, f"Remove {site.title}", notes=[note], back=back)

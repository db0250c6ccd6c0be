"""The form for an inverter that takes another's place."""

from datetime import date
from typing import Any, Final

from msgspec.structs import replace

from detectors.fleet import Array, Inverter, Mppt, Site
from streams import formats
from streams.errors import InputError
from streams.web.pages.editing import ratings, typed
from streams.web.pages.editing.preview import refusing
from streams.web.pages.editing.subject import Subject
from streams.web.pages.visit import Context, Redirect, Refusal, Visit

_SPARE_INPUTS: Final = 2  # empty rows, for an inverter that has more MPPTs than the old one
_OF_THE_MODULES: Final = ("tilt", "azimuth", "tracker", "gamma_pdc", "bifacial", "module")
_OF_THEIR_NUMBER: Final = ("strings", "area")


def replacement(visit: Visit) -> Context | Redirect:
    """It first asks which one, unless the site has only one."""
    subject = Subject.of(visit)
    site = subject.site
    staying = {each.id: each for each in site.inverters if each.until is None}
    id = visit.given("inverter") or (min(staying) if len(staying) == 1 else "")
    if not id:
        return {"site": site, "staying": staying.values(), "old": None}
    if (old := staying.get(id)) is None:
        raise Refusal(404, f"{site.title} has no inverter “{id}” that is still to be replaced.")
    rows = len(old.mppts) + _SPARE_INPUTS
    values = _fields(old, subject.today) | (visit.form if visit.is_post else {})
    if visit.is_post:
        with refusing(visit):
            new = _new(site, old, values, rows)
            others = (replace(e, until=new.since) if e is old else e for e in site.inverters)
            edited = replace(site, inverters=(*others, new))
            ratings.check(edited)
            notes = ratings.doubts(site, edited), *_notes(subject, old, new)
            return subject.offer(edited, f"Replace {old.id} at {site.title}", *notes)
    return {"site": site, "old": old, "values": values, "rows": rows}


def _fields(old: Inverter, today: date) -> dict[str, str]:
    """The modules usually stay, and so does the name under which the logger sends."""
    fields = {
        "day": today.isoformat(),
        "id": old.id,
        "known_as": ", ".join(old.known_as),
        "pac0": typed.shown(old.pac0, 1000),
        "pdc0": typed.shown(old.pdc0, 1000),
    }
    for row, mppt in enumerate(old.mppts):
        fields |= {f"mppt.{row}": mppt.id, f"pdc0.{row}": typed.shown(mppt.pdc0, 1000)}
    return fields


def _new(site: Site, old: Inverter, values: dict[str, str], rows: int) -> Inverter:
    day, id = typed.day(values["day"], "Day of the work"), _id(values["id"], "Its id")
    if old.since and day <= old.since:
        raise InputError(
            f"“Day of the work” must be after {formats.day(old.since)}, when {old.id} came"
        )
    others = {each.id for each in (*site.inverters, *site.sensors)} | {m.id for m in site.meters}
    if id != old.id and id in others:
        raise InputError(f"“Its id” is “{id}”, and the site has or had another device of that id")
    names = old.known_as
    if values["known_as"] != ", ".join(names):
        listed = typed.text(values["known_as"], "Its other names").split(",")
        names = tuple(filter(None, map(str.strip, listed)))
    if id != old.id and (taken := {*names} & {old.id, *old.known_as}):
        advice = f"if the logger goes on using it, keep the id {old.id}"
        raise InputError(f"“{min(taken)}” is a name of the old inverter; {advice}")
    mppts = tuple(filter(None, (_input(old, values, row) for row in range(rows))))
    if len({each.id for each in mppts}) < len(mppts):
        raise InputError("two of its MPPTs have the same id")
    pdc0 = typed.watts(values["pdc0"], "DC rating")
    return Inverter(
        id=id,
        since=day,
        known_as=names,
        pdc0=pdc0,
        pac0=typed.watts(values["pac0"], "AC rating"),
        mppts=mppts,
        **({} if mppts else _modules([array for _, array in old.arrays()], pdc0 == old.pdc0)),
    )


def _input(old: Inverter, values: dict[str, str], row: int) -> Mppt | None:
    """It has the modules of the old inverter's MPPT in the same row."""
    label, id = f"MPPT {row + 1}", values.get(f"mppt.{row}", "")
    pdc0 = typed.watts(values.get(f"pdc0.{row}", ""), f"DC rating of {label}")
    if not id.strip():
        if pdc0 and row >= len(old.mppts):
            raise InputError(f"“{label}” has a rating and no id")
        return None
    if row >= len(old.mppts):
        return Mppt(id=_id(id, label), pdc0=pdc0, **_modules([a for _, a in old.arrays()], False))
    was = old.mppts[row]
    names = was.known_as if was.id == id.strip() else ()
    return Mppt(id=_id(id, label), pdc0=pdc0, known_as=names, **_modules([was], pdc0 == was.pdc0))


def _modules(arrays: list[Array], is_same_size: bool) -> dict[str, Any]:
    """What all of these have in common."""
    keys = _OF_THE_MODULES + (_OF_THEIR_NUMBER if is_same_size and len(arrays) == 1 else ())
    found = {key: {getattr(each, key) for each in arrays} for key in keys}
    return {key: values.pop() for key, values in found.items() if len(values) == 1}


def _id(text: str, label: str) -> str:
    id = typed.text(text, label)
    if not id or "." in id:
        raise InputError(f"“{label}” must be a name without a dot, such as inv2")
    return id


def _notes(subject: Subject, old: Inverter, new: Inverter) -> list[str]:
    assert new.since is not None
    day, site = formats.day(new.since), subject.site
    notes = [f"The days before {day} stay as they are. On that day, these two send no alert."]
    is_past = new.since < subject.today
    if is_past:
        notes.append(f"The readings since {day} are not judged again.")
    if is_past or (new.id == old.id and new.since == subject.today):
        notes.append(
            f"pvwatch forgets what it has learned of the old {old.id}, even if you take this back."
        )
    if new.id != old.id and (site.sources or any(each.channels for each in site.files)):
        notes.append(
            f"The fleet file says where the readings of {old.id} come from. Say the same of "
            f"{new.id} there, or it may get none. That is not needed if you keep the id."
        )
    return notes

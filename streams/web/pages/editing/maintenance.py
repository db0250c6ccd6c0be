"""The form for planning work, and for calling it off."""

from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from detectors.fleet import Maintenance, Site
from streams import formats
from streams.errors import InputError
from streams.runtime.editor import Clash
from streams.web.pages.editing import typed
from streams.web.pages.editing.preview import refusing
from streams.web.pages.editing.subject import Subject
from streams.web.pages.visit import Context, Redirect, Visit


class Work(NamedTuple):
    """Maintenance that has not ended."""

    window: Maintenance
    has_begun: bool

    @property
    def key(self) -> str:
        """What a button names it by."""
        return f"{self.window.start.isoformat()} {self.window.end.isoformat()} {self.window.unit}"


def planned(site: Site, now: datetime) -> list[Work]:
    """The earliest first."""
    windows = sorted(site.maintenance, key=lambda each: formats.in_zone(each.start, site))
    coming = (each for each in windows if formats.in_zone(each.end, site) > now)
    return [Work(each, formats.in_zone(each.start, site) < now) for each in coming]


def maintenance(visit: Visit) -> Context | Redirect:
    subject = Subject.of(visit)
    site, today = subject.site, subject.today
    work = planned(site, visit.now)
    installed = replace(
        site, inverters=tuple(i for i in site.inverters if today <= (i.until or today))
    )
    units = [*installed.unit_names(), *(each.id for each in site.sensors)]
    if visit.is_post:
        with refusing(visit):
            return _call_off(subject, work) if "cancel" in visit.form else _plan(subject, units)
    return {"site": site, "planned": work, "units": units, "values": visit.form}


def _plan(subject: Subject, units: list[str]) -> Redirect:
    site, form, now = subject.site, subject.visit.form, subject.visit.now
    window = Maintenance(
        start=typed.moment(form.get("start", ""), "From"),
        end=typed.moment(form.get("end", ""), "Until"),
        unit=form.get("unit", ""),
        note=typed.text(form.get("note", ""), "Reason"),
    )
    start, end = (formats.in_zone(each, site) for each in (window.start, window.end))
    if end <= start:
        raise InputError("“Until” must be later than “From”")
    if end <= now:
        raise InputError(
            "“Until” has passed. To say that an incident was planned work, attribute it on its page"
        )
    if window.unit not in ("", *units):
        raise InputError(f"the site has no unit “{window.unit}”")
    if not window.note:
        raise InputError("“Reason” is empty")
    if Work(window, False).key in (each.key for each in planned(site, now)):
        raise Clash("work is planned for this very time already")
    effect = (
        f"For {formats.duration(end - start)}, {window.unit or 'the site'} sends no alert of lost "
        "output, and what it loses is booked as maintenance."
    )
    late = "What has been judged already stays as it is." if start < now else ""
    edited = replace(site, maintenance=(*site.maintenance, window))
    return subject.offer(edited, f"Plan maintenance at {site.title}", effect, late)


def _call_off(subject: Subject, work: list[Work]) -> Redirect:
    """Work that has begun ends now, so that its hours so far stay planned ones."""
    site, visit = subject.site, subject.visit
    if not (found := next((each for each in work if each.key == visit.form["cancel"]), None)):
        raise Clash("that work has ended, or has been cancelled")
    windows = [each for each in site.maintenance if each != found.window]
    end = formats.in_zone(visit.now, site).replace(microsecond=0)
    if found.has_begun and end > formats.in_zone(found.window.start, site):
        # In the hour that comes twice, a time needs its offset.
        windows.append(replace(found.window, end=end if end.fold else end.replace(tzinfo=None)))
    verb = "End" if found.has_begun else "Cancel"
    return subject.offer(
        replace(site, maintenance=tuple(windows)), f"{verb} maintenance at {site.title}"
    )

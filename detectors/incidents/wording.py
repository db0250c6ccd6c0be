"""Incidents in words, for someone who reads them on a phone."""

import re
from typing import Final

from detectors.kinds import KINDS

_NAMED: Final = 4  # units, which fit on a line
_TENSES: Final = re.compile(r"<([a-z ]*)\|([a-z ]*)>")  # the second is for what has ended

CAUSES: Final = {
    "": "",
    "flood": "So many at once suggest one cause. Each is recorded and priced on its own.",
} | {cause: text for kind in KINDS.values() for cause, text in kind.causes.items()}


def summary(
    kind: str,
    cause: str,
    unit: str,
    units: list[str],
    figures: dict[str, float],
    lasting: bool,
    episodes: int,
    past: bool,
) -> str:
    """What an incident is, in a sentence or two."""
    described, listed = KINDS[kind], _listed(units)
    if cause == "flood":
        many = tense("There <have been|were> many incidents of “{}”< lately|>, on {}.", past)
        return many.format(described.name, listed)
    who = f"Each of {listed}" if len(units) > 1 and not described.site_wide else unit or "The site"
    what = tense(described.summary_by_cause.get(cause, described.summary), past).format(
        who=who,
        loss=f"{figures['loss']:.0%} " if "loss" in figures else "",
        where=f"azimuth {figures.get('azimuth', 0):.0f}°, {figures.get('elevation', 0):.0f}° high",
        lasting=", for more than a day" if lasting else "",
    )
    return what + (tense(f" It <has |>happened {episodes} times.", past) if episodes > 1 else "")


def alike(units: list[str]) -> str:
    """The sentence with which a standing trait speaks for the same on other units."""
    told = " This plant has the like on {}. Each is priced on its own, and is in the digest."
    return told.format(_listed(units)) if units else ""


def _listed(units: list[str]) -> str:
    listed = ", ".join(name or "the whole site" for name in units[:_NAMED])
    return listed + (f" and {len(units) - _NAMED} more" if len(units) > _NAMED else "")


def tense(text: str, past: bool) -> str:
    """Choose in each `<present|past>`."""
    return _TENSES.sub(r"\2" if past else r"\1", text)

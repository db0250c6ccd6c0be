"""Sites as marks in a frame. Those that a finger could not tell apart share one mark."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.store.places import Place
from streams.web.pages.maps import land
from streams.web.pages.maps.frame import Area, Frame
from streams.web.pages.plot import Floats

STATES: Final = {
    "critical": "critical",
    "warning": "warning",
    "info": "info",
    "stale": "no current data",
    "good": "no alerts",
}
"""What a site can be, the most pressing first, and the words for it."""

REACH: Final = 38  # pixels between two marks, which is the width of a fingertip

_MARGIN: Final = 32  # pixels around the area that was asked for
_EDGE: Final = 10  # pixels; a mark nearer to the edge would be cut off
_LETTER: Final = 6.8  # pixels, of a name's
_LINE: Final = 14  # pixels; the lowest line is the scale's
_SCALE: Final = 80  # pixels, of the longest bar
_MOST_LETTERS: Final = 20
_MOST_NAMED: Final = 30  # marks in a picture that still has room for names


class Sites(NamedTuple):
    """What is to be drawn, the most pressing first."""

    places: Sequence[Place]
    states: Sequence[str]
    latitude: Floats
    longitude: Floats


class Name(NamedTuple):
    """A site's name, centred on a point that is given from its mark."""

    text: str
    x: int
    y: int


@dataclass
class Mark:
    x: int
    y: int
    place: Place  # the most pressing of its sites
    state: str  # of that one
    counts: Counter[str]  # of its sites, by state
    area: Area  # that holds them
    name: Name | None = None


class Picture(NamedTuple):
    frame: Frame
    land: str | None
    marks: list[Mark]
    outside: list[int]  # the indexes of the sites that it does not show
    scale: tuple[int, str]
    moves: dict[str, Area]


def picture(sites: Sites, area: Area, width: int, height: int) -> Picture:
    frame = Frame.showing(area, width, height, _MARGIN)
    x, y = frame.place(sites.latitude, sites.longitude)
    inside = (np.minimum(x, width - x) >= _EDGE) & (np.minimum(y, height - _LINE - y) >= _EDGE)
    marks = [
        Mark(
            round(at.real),
            round(at.imag),
            sites.places[own[0]],
            sites.states[own[0]],
            Counter(sites.states[index] for index in own.tolist()),
            Area.of_all(sites.latitude[own], sites.longitude[own]),
        )
        for at, own in _gathered(x + 1j * y, np.flatnonzero(inside))
    ]
    if len(marks) <= _MOST_NAMED:
        _name(marks, frame)
    moves = {
        "Zoom in": frame.moved(_MARGIN, zoom=2),
        "Zoom out": frame.moved(_MARGIN, zoom=1 / 3),
        "West": frame.moved(_MARGIN, right=-0.5),
        "North": frame.moved(_MARGIN, up=0.5),
        "South": frame.moved(_MARGIN, up=-0.5),
        "East": frame.moved(_MARGIN, right=0.5),
    }
    outside = np.flatnonzero(~inside).tolist()
    return Picture(frame, land.outline(frame), marks, outside, frame.scale(_SCALE), moves)


def _gathered(
    points: NDArray[np.complexfloating], left: NDArray[np.intp]
) -> list[tuple[complex, NDArray[np.intp]]]:
    """The most pressing site that is left gets a mark, and takes in all within reach of it."""
    marks = []
    while len(left):
        near = np.abs(points[left] - points[left[0]]) < REACH
        marks.append((complex(points[left[0]]), left[near]))
        left = left[~near]
    return marks


def _name(marks: list[Mark], frame: Frame) -> None:
    """Write each single site's name below, above or beside it, wherever there is room."""
    taken = [(mark.x, mark.y, REACH / 2 - 4, 12.0) for mark in marks]  # middles and half sizes
    taken.append((_SCALE, frame.height - _LINE // 2, _SCALE, _LINE / 2))
    for mark in (each for each in marks if each.counts.total() == 1):
        text = mark.place.title
        text = text if len(text) <= _MOST_LETTERS else f"{text[: _MOST_LETTERS - 1]}…"
        half = _LETTER * len(text) / 2
        inward = round(min(max(mark.x, half + 2), frame.width - half - 2)) - mark.x
        aside = round(half + REACH / 2 - 3)
        for dx, dy in (inward, 20), (inward, -20), (aside, 0), (-aside, 0):
            x, y = mark.x + dx, mark.y + dy
            fits = half <= x <= frame.width - half and _LINE / 2 <= y <= frame.height - _LINE / 2
            if fits and not any(
                abs(x - other_x) < half + wide and abs(y - other_y) < _LINE / 2 + high
                for other_x, other_y, wide, high in taken
            ):
                mark.name = Name(text, dx, dy)
                taken.append((x, y, half, _LINE / 2))
                break

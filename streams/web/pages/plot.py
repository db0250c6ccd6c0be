"""A plot as SVG paths. They stretch to any width while the labels keep their size, and the
style sheet gives them their colours, so one rendering serves phone and desktop, light and dark."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streams.formats import DASH, quantity

Floats = NDArray[np.float64]
Box = tuple[tuple[float, float], tuple[float, float]]  # from and to, across and up

_SIDE: Final = 1000  # of the square that the paths are drawn in


class Shape(NamedTuple):
    style: str  # classes of the style sheet
    path: str
    title: str = ""
    opacity: float = 1.0


@dataclass
class Plot:
    title: str
    left: float
    right: float
    top: float
    bottom: float = 0.0
    unit: str = ""
    tall: bool = False
    when: str = ""  # the dates that it covers
    shapes: list[Shape] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)  # label by style
    x_ticks: list[tuple[float, str]] = field(default_factory=list)  # percent from the left
    y_ticks: list[tuple[float, str]] = field(default_factory=list)  # percent from the top
    readings: list[tuple[float, str]] = field(default_factory=list)  # shown there on a touch

    @classmethod
    def up_to(cls, highest: float, unit: str, *, title: str, left: float, right: float) -> "Plot":
        """A plot whose vertical axis rises from zero past `highest` in round steps."""
        highest = max(highest, 1.0)
        decade = 10 ** np.floor(np.log10(highest / 4))
        step = next(m * decade for m in (1, 2, 2.5, 5, 10) if 4.5 * m * decade >= highest)
        power = min(int(np.log10(highest / 2) // 3), 3) if highest >= 2000 else 0
        ticks = step * np.arange(np.ceil(highest / step) + 1)
        plot = cls(title, left, right, float(ticks[-1]), unit=("", "k", "M", "G")[power] + unit)
        for tick in ticks:
            plot.y_tick(tick, f"{tick / 1000**power:g}")
        return plot

    def x_tick(self, x: float, label: str) -> None:
        self.x_ticks.append((self._across(x), label))

    def reading(
        self, x: float, heading: str, values: Mapping[str, float | None], unit: str
    ) -> None:
        """The figures at one place. Those that are unknown are left out."""
        texts = {name: quantity(value, unit) for name, value in values.items()}
        if lines := [f"{name}: {text}" for name, text in texts.items() if text != DASH]:
            self.readings.append((self._across(x), "\n".join([heading, *lines])))

    def y_tick(self, y: float, label: str) -> None:
        self.y_ticks.append((round(100 * (self.top - y) / (self.top - self.bottom), 2), label))

    def line(self, style: str, label: str, x: Floats, y: Floats) -> None:
        """A line, which breaks at each NaN. A point on its own shows as a dot."""
        parts = (f"M{self._points(x[run], y[run])}h0" for run in _runs(y))
        self._add(f"line {style}", label, "".join(parts))

    def dots(self, style: str, label: str, x: Floats, y: Floats) -> None:
        """A dot for each point that is known and within the axes."""
        shown = np.flatnonzero((y <= self.top) & (x >= self.left) & (x <= self.right))
        path = "".join(f"M{self._points(x[[at]], y[[at]])}h0" for at in shown)
        self._add(f"line dots {style}", label, path)

    def area(self, style: str, label: str, x: Floats, low: Floats, high: Floats) -> None:
        parts = (
            f"M{self._points(x[run], high[run])} {self._points(x[run][::-1], low[run][::-1])}Z"
            for run in _runs(low + high)
        )
        self._add(f"area {style}", label, "".join(parts))

    def box(
        self,
        style: str,
        label: str,
        x: tuple[float, float],
        y: tuple[float, float],
        title: str = "",
        opacity: float = 1.0,
    ) -> None:
        self._add(f"area {style}", label, self._outlines([(x, y)]), title, opacity)

    def boxes(self, style: str, label: str, boxes: list[Box], opacity: float) -> None:
        """Many of one colour, as one shape."""
        self._add(f"area {style}", label, self._outlines(boxes), opacity=opacity)

    def _across(self, x: float) -> float:
        return round(100 * float(x - self.left) / float(self.right - self.left), 2)

    def _outlines(self, boxes: list[Box]) -> str:
        x, y = np.array(boxes, dtype=float).reshape(-1, 2, 2).transpose(1, 0, 2)
        corners = self._points(x[:, [0, 0, 1, 1]].ravel(), y[:, [0, 1, 1, 0]].ravel()).split()
        return "".join(f"M{' '.join(corners[at : at + 4])}Z" for at in range(0, len(corners), 4))

    def _add(self, style: str, label: str, path: str, title: str = "", opacity: float = 1) -> None:
        if path:
            self.shapes.append(Shape(style, path, title, round(opacity, 2)))
            if label:
                self.legend[style] = label

    def _points(self, x: Floats, y: Floats) -> str:
        across = ((x - self.left) / (self.right - self.left)).clip(0.0, 1.0) * _SIDE
        down = ((self.top - y) / (self.top - self.bottom)).clip(0.0, 1.0) * _SIDE
        return " ".join(map("{:.1f},{:.0f}".format, across.tolist(), down.tolist()))


def _runs(values: Floats) -> Iterator[slice]:
    """The stretches that hold only finite values."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return (slice(start, stop) for start, stop in edges.reshape(-1, 2))

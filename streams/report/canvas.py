"""What the report's pictures share: each is an SVG image, with its dense layers as bitmaps."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Final, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib import dates as mdates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from detectors.evaluation.arithmetic import Floats, Unsupported

T = TypeVar("T")

WIDTH: Final = 7.2  # inches: the text of an A4 page
NARROW: Final = 3.4  # inches: the text on a phone
INK: Final = "#1d2733"
DELIVERED: Final = "#a9b8c6"
ACCENT: Final = "#0072b2"
STYLE: Final[dict[Any, Any]] = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans"],
    "text.parse_math": False,  # an id may hold a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "pvwatch",  # the same data gives the same file
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8894a0",
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.4,
    "date.converter": "concise",
}


@dataclass(frozen=True)
class Picture:
    """An image as a data URL, with what its caption needs; or the reason why there is none."""

    url: str = ""
    detail: str = ""
    reason: str = ""
    narrow_url: str = ""  # the same for a phone, which otherwise scrolls across the wide one


def draw(plot: Callable[[Figure, T], str | None], subject: T, width: float = WIDTH) -> Picture:
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        # Text stays text, so it is the reader's fonts that need the letters of an id.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, 2.7), layout="constrained")
        try:
            detail = plot(figure, subject)
        except Unsupported as reason:
            return Picture(reason=str(reason))
        image = io.BytesIO()
        figure.savefig(image, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    url = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
    return Picture(url, detail or "")


def draw_for_phones_too(plot: Callable[[Figure, T], str | None], subject: T) -> Picture:
    """This takes twice the time and the room, so it is for a picture that every reader needs."""
    return replace(draw(plot, subject), narrow_url=draw(plot, subject, NARROW).url)


def dots(axes: Axes, x: Floats, y: Floats, colour: str) -> None:
    size = 2.6 if len(x) > 200 else 5.0
    axes.plot(x, y, ".", color=colour, markersize=size, markeredgewidth=0, rasterized=True)


def legend(figure: Figure, handles: list[Any], columns: int = 5) -> None:
    columns = round(columns * figure.get_figwidth() / WIDTH)
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, fontsize=7.5)


def day_numbers(dates: Any) -> Floats:
    """Days since 1970, which is how Matplotlib counts."""
    return np.asarray(dates.to_numpy().astype("datetime64[D]").astype(float))


def date_axis(axes: Any) -> None:
    calendar: Any = mdates
    days = np.ptp(axes.get_xlim())
    most = round(13 * axes.figure.get_figwidth() / WIDTH)  # labels
    few = calendar.DayLocator(interval=1 if days < most else 2)
    locator = (
        few if days < 8 else calendar.AutoDateLocator(minticks=min(most // 2, 5), maxticks=most)
    )
    axes.xaxis.set_major_locator(locator)
    labels = ["%Y", "%b", "%d %b", "", "", ""]
    firsts = ["%Y", "%b %Y", "%d %b", "%d %b", "", ""]
    axes.xaxis.set_major_formatter(
        calendar.ConciseDateFormatter(locator, None, labels, None, firsts, show_offset=False)
    )

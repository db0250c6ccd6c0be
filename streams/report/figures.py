"""The pictures of a period's energy and losses."""

from typing import Final

import matplotlib as mpl
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from detectors.evaluation.arithmetic import Floats, Integers, Unsupported, divide, only
from detectors.evaluation.evaluate import Evaluation
from detectors.evaluation.losses.clear_day import clearest_day
from detectors.evaluation.losses.efficiency import FAULT_SIGMAS, LEAST_IRRADIANCE
from detectors.evaluation.period.history import History
from detectors.evaluation.period.units import OUTAGES
from detectors.kinds import KINDS, name_of
from detectors.results import CAUSES
from streams import formats
from streams.report.canvas import DELIVERED, INK, date_axis, day_numbers, dots, legend

DAYLIGHT: Final = "#f3f0e4"
NO_DATA: Final = "#c4c4c4"
POINTS: Final = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
VISIBLE_LOSS: Final = 0.05  # of a unit's output; smaller ones are in the tables only


def production(figure: Figure, evaluation: Evaluation) -> str:
    """Delivered energy with the losses stacked on it, by day or by month."""
    history, test = evaluation.history, evaluation.findings.energy_test
    table = history.ledger.copy()
    if test is not None:
        if evaluation.findings.meters:
            table["energy"] = [max(account.measured_wh, 0.0) for account in test.days.values()]
        table["expected"] = [account.expected_wh for account in test.days.values()]
    elif judged := evaluation.findings.judged:
        table["expected"] = [judged.days.get(day, np.nan) for day in history.dates.date]
    monthly = len(table) > 125
    if monthly:
        if "expected" in table:  # A day without an expectation must not pass for a gain.
            table["expected"] = table["expected"].fillna(history.ledger.sum(axis=1))
        table = table.resample("MS").sum()
    unit, scale = ("MWh", 1e6) if table["energy"].max() > 2e7 else ("kWh", 1e3)
    table = table / scale
    days = table.index.days_in_month.to_numpy() if monthly else np.ones(len(table))
    edges = np.r_[day_numbers(table.index), day_numbers(table.index)[-1] + days[-1]]

    figure.set_figheight(2.4)
    axes, base, handles = figure.subplots(), np.zeros(len(table)), []
    layers = [("energy", "Delivered", DELIVERED)]
    layers += [
        (cause, name_of(cause), KINDS[cause].colour) for cause in CAUSES if table[cause].any()
    ]
    for column, label, colour in layers:
        top = base + table[column].to_numpy()
        # One outline for each layer: a bar for each day and cause takes a second to draw.
        sides = np.column_stack([edges[:-1] + 0.1 * days, edges[1:] - 0.1 * days]).ravel()
        tops, bases = (np.column_stack([y, y * np.nan]).ravel()[:-1] for y in (top, base))
        handles.append(axes.stairs(tops, sides, baseline=bases, fill=True, fc=colour, label=label))
        base = top
    if "expected" in table:
        line = axes.stairs(table["expected"], edges, baseline=None, color=INK, linewidth=0.8)
        line.set_label("Expected (fixed model)" if test else "Expected (estimate)")
        handles.append(line)
    axes.set(
        ylabel=f"{unit} a {'month' if monthly else 'day'}", xlim=edges[[0, -1]], ylim=(0, None)
    )
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    date_axis(axes)
    legend(figure, handles)
    return "month" if monthly else "day"


def calendar(figure: Figure, evaluation: Evaluation) -> None:
    """Each record's main loss, by date and time of day."""
    history = evaluation.history
    step = float(history.hours.max())
    slots = int(np.ceil(24 / step))
    causes = _main_causes(history)
    heard = (history.inverters.coverage > 0) | history.any_input(history.arrays.coverage > 0)
    silent = ~(heard & history.installed).any(axis=1)
    silent &= history.due_hours > 0
    grid = np.full((slots, len(history.dates)), np.nan)
    rows = (history.time_of_day // step).astype(int)
    grid[rows, history.day] = np.where(causes >= 0, causes + 2, silent)

    figure.set_figheight(3.1)
    axes, first = figure.subplots(), day_numbers(history.dates)[0]
    axes.imshow(
        grid,
        cmap=ListedColormap([DAYLIGHT, NO_DATA, *(KINDS[cause].colour for cause in CAUSES)]),
        vmin=-0.5,
        vmax=len(CAUSES) + 1.5,
        extent=(first, first + len(history.dates), 0, slots * step),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    axes.set(yticks=range(0, 25, 3), ylabel="Local time")
    axes.set_ylim(rows.min() * step, (rows.max() + 1) * step)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:02.0f}:00"))
    date_axis(axes)
    plain = [Patch(color=DAYLIGHT, label="Daylight"), Patch(color=NO_DATA, label="No data")]
    legend(figure, plain + _cause_patches(causes))


def sun_path(figure: Figure, evaluation: Evaluation) -> None:
    """Faults where the sun stood and, where there is shade, how often each position has it."""
    history = evaluation.history
    elevation, azimuth = history.weather["elevation"], history.weather["azimuth"]
    if np.cos(np.radians(azimuth)) @ elevation**3 > 0:  # the sun crosses the north
        azimuth = (azimuth + 180) % 360 - 180
    causes = _main_causes(history, (*OUTAGES, "shading"))
    shaded = (history.arrays.caused_by("shading") & (_loss_shares(history) > VISIBLE_LOSS)).any(1)
    panels = figure.subplots(1, 1 + int(shaded.any()), sharey=True, squeeze=False)[0]
    bins = (np.arange(-180, 361, 10), np.arange(0, 91, 5))
    seen = np.histogram2d(azimuth, elevation, bins)[0]
    path = np.where(seen.T, 1, np.nan)
    panels[0].pcolormesh(*bins, path, cmap=ListedColormap([DAYLIGHT]), rasterized=True)
    # The commonest cause goes underneath, so that it does not hide the rare ones.
    for cause in sorted(set(causes[causes >= 0].tolist()), key=lambda c: -(causes == c).sum()):
        hit = causes == cause
        dots(panels[0], azimuth[hit], elevation[hit], KINDS[CAUSES[cause]].colour)
    if shaded.any():
        share = divide(np.histogram2d(azimuth[shaded], elevation[shaded], bins)[0], seen).T
        mesh = panels[1].pcolormesh(*bins, share, cmap="YlOrBr", vmin=0, rasterized=True)
        figure.colorbar(mesh, format=PercentFormatter(1, 0), aspect=25)
        panels[1].set_title("Share of the time with a unit shaded")
    compass = np.arange(-180, 361, 45)
    for axes in panels:
        axes.set_xticks(compass, [POINTS[angle // 45 % 8] for angle in compass])
        axes.set(xlabel="Sun’s azimuth", ylim=(0, np.clip(elevation.max() + 5, 5, 90)))
        axes.set_xlim(azimuth.min() - 10, azimuth.max() + 10)
    title = "Outages and shade" if (causes >= 0).any() else "No outage or shade was found"
    panels[0].set(title=title, ylabel="Sun’s elevation (°)")
    legend(figure, [Patch(color=DAYLIGHT, label="Sun’s path"), *_cause_patches(causes)])


def efficiency(figure: Figure, evaluation: Evaluation) -> str:
    """The inverters that lost most under their normal band."""
    if not evaluation.bands:
        raise Unsupported(evaluation.findings.left_out["efficiency"])
    inverters = evaluation.history.inverters
    shown = sorted(evaluation.bands, key=lambda band: -band.lost_wh)[:3]
    panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    marked: list[int] = []
    for axes, band in zip(panels, shown, strict=True):
        lit = band.irradiance >= LEAST_IRRADIANCE
        causes = np.where(band.under, inverters.cause[:, band.inverter], -1)
        for cause in np.unique(causes):
            chosen = lit & (causes == cause)
            colour = KINDS[CAUSES[cause]].colour if cause >= 0 else DELIVERED
            dots(axes, band.irradiance[chosen], band.efficiency[chosen], colour)
            marked.append(cause)
        light = np.linspace(LEAST_IRRADIANCE, np.nanmax(band.irradiance), 60)
        axes.plot(light, band.curve.at(light), color=INK, linewidth=1)
        for sigmas in (-FAULT_SIGMAS, FAULT_SIGMAS):
            axes.plot(light, band.curve.at(light, sigmas), "--", color=INK, linewidth=0.7)
        title = f"{inverters.names[band.inverter]}: {formats.energy(band.lost_wh)} under"
        axes.set(title=title, xlabel="Irradiance (W/m²)")
    top = 1.4 * max(max(float(np.median(band.curve.mean)) for band in shown), 0.01)
    label = "System efficiency" if shown[0].by_area else "Efficiency, of nameplate"
    panels[0].set(ylim=(-0.03 * top, top), ylabel=label)
    panels[0].yaxis.set_major_formatter(PercentFormatter(1, 0))
    usual = Patch(color=DELIVERED, label="In the band, or no cause found")
    legend(figure, [usual, *_cause_patches(np.array(marked))])
    return f"{len(shown)} of {len(inverters.names)}" if len(shown) < len(inverters.names) else ""


def clear_day(figure: Figure, evaluation: Evaluation) -> str:
    """The plant and each of its units through the clearest day."""
    history, model = evaluation.history, evaluation.model
    day = clearest_day(history)
    rows = history.day == day
    hours = history.time_of_day[rows]
    left, right = figure.subplots(1, 2, sharex=True)
    power = history.producers.power[rows].sum(axis=1) / 1000
    left.plot(hours, power, color=KINDS["curtailment"].colour, label="Measured")
    if model is not None:
        expected = model.power[rows].sum(axis=1) / 1000
        left.plot(hours, expected, "--", color=INK, linewidth=0.9, label="Fixed model")
    handles = list(left.lines)
    if np.isfinite(light := history.arrays.poa[rows].mean(axis=1)).any():
        twin = left.twinx()
        handles += twin.plot(hours, light, color="#e69f00", linewidth=0.8, label="Irradiance")
        twin.set(ylabel="W/m²", ylim=(0, None))
        twin.spines["right"].set_visible(True)
    left.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    left.set(title="The plant", ylabel="Power (kW)", ylim=(0, None))
    legend(figure, handles)

    rated = bool(np.isfinite(history.pdc0).all())
    curves = history.arrays.power[rows] / (history.pdc0 if rated else 1000)
    named = np.arange(len(history.specs))
    if len(named) > 5:  # too many to tell apart, so only those that lost energy are named
        right.plot(hours, curves, color=DELIVERED, linewidth=0.6)
        lost = history.arrays.lost_wh[rows].sum(axis=0)
        named = np.argsort(-lost)[: min(3, (lost > 0).sum())]
    if len(named):
        lines = right.plot(hours, curves[:, named], linewidth=0.8)
        right.legend(
            lines, [history.arrays.names[unit] for unit in named], fontsize=7, loc="upper right"
        )
    right.set(title="Each unit", ylabel="kW for each kWp" if rated else "kW", ylim=(0, None))
    for axes in (left, right):
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:02.0f}:00"))
    return formats.day(history.dates[day])


def peers(figure: Figure, evaluation: Evaluation) -> None:
    """Each unit's daily yield over the median of its peers."""
    history = evaluation.history
    names = history.arrays.names
    rows = {name: row for row, name in enumerate(names)}
    grid = np.full((len(names), len(history.dates)), np.nan)
    for day in history.days:
        if day.unit in rows and day.relative_yield is not None:
            grid[rows[day.unit], (day.date - history.first).days] = day.relative_yield
    if np.isnan(grid).all():
        raise Unsupported("no unit has peers to be compared with")
    figure.set_figheight(min(0.8 + 0.15 * max(len(names), 5), 8.5))
    axes, first = figure.subplots(), day_numbers(history.dates)[0]
    image = axes.imshow(
        grid,
        cmap=mpl.colormaps["RdBu"].with_extremes(bad=NO_DATA),
        vmin=0.75,
        vmax=1.25,
        extent=(first, first + len(history.dates), len(names) - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    every = -(-len(names) // 60)
    axes.set_yticks(range(0, len(names), every), names[::every], fontsize=7)
    date_axis(axes)
    figure.colorbar(image, format=PercentFormatter(1, 0), extend="both", fraction=0.03, pad=0.02)


def _loss_shares(history: History) -> Floats:
    arrays = history.arrays
    made = np.nan_to_num(arrays.power).clip(0) * history.hours[:, None]
    return np.nan_to_num(divide(arrays.lost_wh, arrays.lost_wh + made))


def _main_causes(history: History, among: tuple[str, ...] = CAUSES) -> Integers:
    """For each record, the cause that cost most among the losses that are large enough to see."""
    visible = history.any_input(_loss_shares(history) > VISIBLE_LOSS)
    inverters = history.inverters
    visible |= inverters.lost_wh > VISIBLE_LOSS * np.nan_to_num(
        inverters.power * history.hours[:, None]
    )
    costs = np.column_stack(
        [
            only(inverters.lost_wh, visible & inverters.caused_by(cause)).sum(axis=1)
            * (cause in among)
            for cause in CAUSES
        ]
    )
    return np.where(costs.max(axis=1) > 0, costs.argmax(axis=1), -1)


def _cause_patches(causes: Integers) -> list[Patch]:
    present = [CAUSES[index] for index in np.unique(causes) if index >= 0]
    return [Patch(color=KINDS[cause].colour, label=name_of(cause)) for cause in present]

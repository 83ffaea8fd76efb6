"""Trade plots: a curve, a contour map, and the Pareto front of the objective against time."""

from __future__ import annotations

from typing import Any

import matplotlib
import numpy as np
from matplotlib import cm, colors, dates, ticker, tri
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..drawing.content import COAST, NEUTRAL, THRUST
from ..drawing.figures import Target, render
from ..solving.workers.values import as_text
from ..support import checks
from ..support.arrays import Array
from ..support.errors import ProblemError
from .coordinates import Coordinates
from .launch_period import ASYMPTOTE, KEY
from .trades import Trades

VIEWS = ("curve", "contour", "pareto", "launch")
_LABELS = {
    "duration_d": "duration [d]",
    "final_mass_kg": "final mass [kg]",
    "propellant_kg": "propellant [kg]",
    "delta_v_m_s": "delta-v [m/s]",
    "energy_N2_s": "energy [N² s]",
    "longest_eclipse_min": "longest eclipse [min]",
    "wall_s": "time to solve [s]",
}
_MAX_IN_LEGEND = 12
# The characters that fit across the figure, beside the legend's markers.
_LEGEND_WIDTH = 96


def plot(trades: Trades, file: Target, view: str | None, x: str | None, y: str | None) -> Figure:
    view = checks.choice(view or ("contour" if y else default_view(trades, x)), "view", VIEWS)
    unused = {
        "curve": {"y": y},
        "contour": {},
        "pareto": {"x": x, "y": y},
        "launch": {"x": x, "y": y},
    }[view]
    for name in (name for name, key in unused.items() if key is not None):
        raise ProblemError(f'{name} does not apply to the view "{view}"; leave it out.')
    given = [key and checks.choice(key, name, trades.axes) for name, key in (("x", x), ("y", y))]

    def draw(figure: Figure) -> None:
        axes = _draw_launch_period(figure, trades) if view == "launch" else figure.subplots()
        if view == "pareto":
            _draw_front(axes, trades)
        elif view == "curve":
            _draw_curves(
                axes, trades, given[0] or next(iter(_continuous_keys(trades) or trades.axes), None)
            )
        elif view == "contour":
            spare = iter([key for key in _continuous_keys(trades) if key not in given])
            _draw_contours(axes, trades, [key or next(spare, None) for key in given])
        total, verified = len(trades.has_answer), trades.has_answer.sum() - trades.estimates
        count = f"{verified} of {total} cases verified"
        if trades.estimates:
            count = f"{trades.estimates} of {total} cases are ESTIMATES, not verified"
            count += f"; {verified} verified" * bool(verified)
        if trades.cut_short:
            count += f"; {trades.cut_short} cut short"
        figure.suptitle(f"{trades.name}: {count}")
        if 0 < len(labels := axes.get_legend_handles_labels()[1]) <= _MAX_IN_LEGEND:
            columns = min(max(_LEGEND_WIDTH // max(map(len, labels)), 1), 3)
            figure.legend(loc="outside lower center", ncols=columns, frameon=False)

    # Names and values are the user's, and a dollar sign in one is no formula.
    with matplotlib.rc_context({"text.parse_math": False}):
        return render(draw, file, (9, 8 if view == "launch" else 6))


def _draw_launch_period(figure: Figure, trades: Trades) -> Axes:
    if trades.asymptotes is None or trades.worst_day is None or KEY not in trades.axes:
        raise ProblemError(f'the view "launch" needs a sweep of {KEY} alone, with a launch energy.')
    masses = dict.fromkeys((trades.value, "final_mass_kg"))
    columns = {
        _label(key): trades.figures[key] for key in masses if np.isfinite(trades.figures[key]).any()
    }
    columns |= {ASYMPTOTE[key]: values for key, values in trades.asymptotes.items()}
    panels = figure.subplots(len(columns), sharex=True)
    places = _mark_axis(panels[-1].xaxis, KEY, trades.axes[KEY])
    order, worst = (
        np.argsort(places),
        f"worst day: {as_text(trades.given(KEY, trades.worst_day))[:10]}",
    )
    for axes, (label, values) in zip(panels, columns.items(), strict=True):
        axes.plot(places[order], np.round(values[order], 4), "o-", ms=4)
        axes.axvline(
            places[trades.worst_day],
            color=NEUTRAL,
            ls="--",
            label=None if axes is not panels[0] else worst,
        )
        axes.set_ylabel(label.replace(" [", "\n["))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.25)
    return panels[0]


def default_view(trades: Trades, x: str | None = None) -> str:
    if trades.asymptotes is not None and KEY in trades.axes and x is None:
        return "launch"
    numbers = [trades.axes[key].numbers for key in _continuous_keys(trades)[:2]]
    return "contour" if len(numbers) == 2 and _can_contour(*numbers) else "curve"


def _continuous_keys(trades: Trades) -> list[str]:
    """The keys that can be an axis of a contour plot, dates first."""
    keys = [key for key, along in trades.axes.items() if not along.names and key != "seed"]
    return sorted(keys, key=lambda key: not trades.axes[key].is_date)


def _can_contour(x: Array, y: Array) -> bool:
    """Whether the points are a grid, or else well spread over the plane."""
    points = np.unique(np.column_stack([x, y])[np.isfinite(x + y)], axis=0)
    counts = [len(np.unique(column)) for column in points.T]
    return min(counts) > 1 and (
        len(points) == np.prod(counts)
        or (len(points) > 8 and abs(np.corrcoef(points.T)[0, 1]) < 0.9)
    )


def _label(column: str) -> str:
    return _LABELS.get(column, column.replace("_", " "))


def _mark_axis(axis: Any, key: str, along: Coordinates) -> Array:
    """Labels the axis, and gives the cases' places on it."""
    axis.set_label_text(f"{key} [{along.unit}]" if along.unit else key)
    if along.names:
        axis.set_ticks(range(len(along.names)), [name[:24] for name in along.names])
    elif along.is_date:
        axis.set_major_locator(locator := dates.AutoDateLocator())
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return along.numbers + dates.date2num(np.datetime64(0, "s"))
    elif not np.nansum(along.numbers % 1):
        axis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return along.numbers


def _draw_curves(axes: Axes, trades: Trades, key: str | None) -> None:
    """One for each combination of the keys that change apart from `key`."""
    values = trades.figures[trades.value]
    along = trades.axes[key] if key else Coordinates(np.arange(1.0, len(values) + 1))
    places, curves = _mark_axis(axes.xaxis, key or "case", along), dict[str, list[int]]()
    others = [
        name for name in trades.axes if name != key and not _is_determined_by(trades, name, along)
    ]
    for index in np.argsort(places, kind="stable"):
        label = ", ".join(f"{name} = {as_text(trades.given(name, index))[:40]}" for name in others)
        curves.setdefault(label, []).append(index)
    for label, chosen in curves.items():
        axes.plot(places[chosen], values[chosen], "o" if along.names else "o-", ms=4, label=label)
    if len(failed := places[~trades.has_answer]):
        floor: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "label": _failed(trades)}
        axes.plot(failed, np.full(len(failed), 0.02), "x", color=NEUTRAL, **floor)
    axes.set_ylabel(_label(trades.value))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.25)


def _is_determined_by(trades: Trades, key: str, along: Coordinates) -> bool:
    """Whether the key has one value at each place, as in a list of cases that change together."""
    pairs = np.nan_to_num(np.column_stack([along.numbers, trades.axes[key].numbers]), nan=np.inf)
    return len(np.unique(pairs, axis=0)) == len(np.unique(pairs[:, 0]))


def _draw_contours(axes: Axes, trades: Trades, keys: list[str | None]) -> None:
    """Where other keys vary too, each point shows its best case."""
    along = [trades.axes[key] for key in keys if key]
    if len(along) < 2 or not _can_contour(along[0].numbers, along[1].numbers):
        raise ProblemError('view is "contour", which needs two keys swept apart; choose "curve".')
    x, y = map(_mark_axis, (axes.xaxis, axes.yaxis), map(str, keys), along)
    order = np.argsort(trades.costs)
    order = order[np.isfinite(x + y)[order]]
    shown = order[np.unique(np.column_stack([x, y])[order], axis=0, return_index=True)[1]]
    x, y, values = x[shown], y[shown], trades.figures[trades.value][shown]
    is_known, (xs, ys) = np.isfinite(values), (np.unique(x), np.unique(y))
    if is_known.any():
        best = np.nanargmin(trades.costs[shown])
        levels = _levels(values[best], values[np.nanargmax(trades.costs[shown])])
        colouring: dict[str, Any] = {"levels": levels, "norm": colors.BoundaryNorm(levels, 256)}
        if len(xs) * len(ys) == len(values):
            surface = np.ma.masked_invalid(values.reshape(len(xs), len(ys)).T)
            axes.contourf(xs, ys, surface, **colouring)
        else:
            mesh = tri.Triangulation(x / np.ptp(x), y / np.ptp(y)).triangles
            if len(triangles := mesh[is_known[mesh].all(axis=1)]):
                axes.tricontourf(
                    tri.Triangulation(x, y, triangles), np.nan_to_num(values), **colouring
                )
        axes.figure.colorbar(
            cm.ScalarMappable(colouring["norm"]),
            ax=axes,
            ticks=levels,
            format="%.10g",
            label=_label(trades.value),
        )
        if len(values) <= 2500:
            dots = {
                "c": values[is_known],
                "norm": colouring["norm"],
                "edgecolors": "white",
                "lw": 0.6,
            }
            axes.scatter(x[is_known], y[is_known], s=14, clip_on=False, **dots)
        star: dict[str, Any] = {
            "color": THRUST,
            "mec": "white",
            "ms": 16,
            "clip_on": False,
            "zorder": 4,
        }
        axes.plot(x[best], y[best], "*", label=f"best: {values[best]:.6g}", **star)
    if not is_known.all():
        cross: dict[str, Any] = {
            "color": NEUTRAL,
            "ms": 5,
            "clip_on": False,
            "label": _failed(trades),
        }
        axes.plot(x[~is_known], y[~is_known], "x", **cross)
    axes.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]])


def _failed(trades: Trades) -> str:
    return "no answer" if trades.estimates else "not verified"


def _levels(best: float, worst: float) -> Array:
    """Round numbers, closest together near the best, where a designer looks."""
    span = worst - best if abs(worst - best) > 1e-7 * abs(best) else 1e-7 * abs(best) or 1.0
    step = 10.0 ** np.floor(np.log10(abs(span) / 100))
    marks = (best + span * np.linspace(0, 1, 13) ** 2) / step
    return np.asarray(step * np.unique([*np.ceil(marks), np.floor(marks.min())]))


def _draw_front(axes: Axes, trades: Trades) -> None:
    days, values = trades.figures["duration_d"], trades.figures[trades.against_time]
    front = trades.front
    label = "cases" if trades.estimates else "verified cases"
    axes.plot(days, values, "o", color=COAST, ms=4, alpha=0.45, mew=0, label=label)
    axes.plot(days[front], values[front], "o-", color=THRUST, ms=5, label="Pareto front")
    axes.set(xlabel=_label("duration_d"), ylabel=_label(trades.against_time))
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.25)

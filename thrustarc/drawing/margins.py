"""Missed thrust against the time, and the spread of a Monte Carlo."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from .content import COAST, THRUST
from .figures import Target, render


def draw_margin(
    title: str,
    days: Sequence[float],
    curves: Mapping[str, Sequence[float]],
    statuses: Sequence[str],
    burns: Sequence[Sequence[float]],
    weakest: int | None,
    file: Target,
) -> Figure:
    """A moment with no verified recovery is marked on the floor, and breaks the curve."""
    times, status = np.array(days), np.array(statuses)

    def draw(figure: Figure) -> None:
        panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
        for axes, (label, curve) in zip(panels, curves.items(), strict=True):
            values = np.array(curve)
            for start, end in burns:
                axes.axvspan(start, end, color=THRUST, alpha=0.12, lw=0, label="nominal thrust")
            axes.plot(times, values, "o-", color=COAST, ms=3.5, label="verified recovery")
            if (own := status == "at least").any():
                axes.plot(
                    times[own],
                    values[own],
                    "o",
                    color=COAST,
                    mfc="white",
                    ms=5,
                    label="may be bettered",
                )
            if (own := ~np.isin(status, ("limit", "at least"))).any():
                floor = axes.get_xaxis_transform()
                axes.plot(
                    times[own], np.full(own.sum(), 0.03), "kx", transform=floor, label="not known"
                )
            if weakest is not None:
                axes.axvline(
                    times[weakest],
                    color=THRUST,
                    ls="--",
                    label=f"weakest: day {times[weakest]:.1f}",
                )
            axes.set_ylabel(label)
            axes.set_ylim(bottom=min(0.0, np.nanmin(values, initial=0.0)))
            axes.grid(alpha=0.25)
        panels[-1].set_xlabel("start of the outage [d]")
        handles, labels = panels[0].get_legend_handles_labels()
        named = dict(zip(labels, handles, strict=True))
        figure.legend(named.values(), named, loc="outside lower center", ncols=5, frameon=False)
        figure.suptitle(title, parse_math=False)

    return render(draw, file, (9.0, 2.5 + 2.2 * len(curves)))


def draw_dispersion(
    title: str, figures: Mapping[str, Sequence[float]], percentiles: Sequence[int], file: Target
) -> Figure:
    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(figures), sharey=True)
        for axes, (label, runs) in zip(panels, figures.items(), strict=True):
            values = np.sort(np.array(runs)[np.isfinite(runs)])
            if len(values):
                axes.step(
                    values,
                    100 * np.arange(1, len(values) + 1) / len(values),
                    color=COAST,
                    where="post",
                )
                axes.plot(np.percentile(values, percentiles), percentiles, "o", color=THRUST)
            axes.set(xlabel=label, ylim=(0, 103))
            axes.ticklabel_format(useOffset=False, scilimits=(-3, 5))
            axes.locator_params("x", nbins=5)
            axes.grid(alpha=0.25)
        panels[0].set_ylabel("runs at or under [%]")
        figure.suptitle(title, parse_math=False)

    return render(draw, file, (10.0, 3.8))

"""The standard figures of a solution."""

from __future__ import annotations

from matplotlib.figure import Figure

from ....drawing.figures import Target, render
from ....drawing.overview import SIZE, draw_overview, draw_title
from ....support import checks
from ...result import Result
from .frames import FRAMES
from .overview import overview_of, title_of
from .plot_costates import draw_costates
from .plot_histories import draw_eclipses, draw_elements

_HISTORIES = {"elements": draw_elements, "eclipses": draw_eclipses, "costates": draw_costates}


def plot(solution: Result, file: Target, frame: str, view: str) -> Figure:
    frame = checks.choice(frame, "frame", FRAMES)
    view = checks.choice(view, "view", ("path", *_HISTORIES, "every-orbit"))
    if view in ("eclipses", "every-orbit"):
        solution.require_flown(f'the view "{view}"')

    def draw(figure: Figure) -> None:
        if view in _HISTORIES:
            _HISTORIES[view](solution, figure)
            draw_title(title_of(solution), figure)
        else:
            draw_overview(overview_of(solution, frame, view == "every-orbit"), figure)

    return render(draw, file, SIZE)

"""A figure of the local optima that `solve_all` returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..results import Solution
from ..support import checks
from ..support.errors import ProblemError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..drawing.figures import Target


def plot_families(solutions: Sequence[Solution], file: Target = None) -> Figure:
    """Draw each solution's delta-v against its duration, numbered in the order given.

    Args:
        solutions: Those of `solve_all`.
        file: Where to draw. By default, on screen.

    Raises:
        ProblemError: There are no solutions, or the file is no kind of figure.
    """
    from ..drawing.families import draw_families

    is_list = isinstance(solutions, Sequence) and solutions
    if not (is_list and all(isinstance(each, Solution) for each in solutions)):
        raise ProblemError(f"solutions is {checks.shown(solutions)}; pass the list from solve_all.")
    days = [each.duration.m_as("d") for each in solutions]
    delta_vs = [each.delta_v.m_as("m/s") for each in solutions]
    title = f"{solutions[0].transfer.name or 'Transfer'}: local optima, by rank"
    return draw_families(title, days, delta_vs, file)

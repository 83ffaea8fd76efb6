"""First guesses for the direct methods, made from the problem alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from ...models import ScaledTransfer
from .blends import blends, patched_families, shifted, straight_line
from .manifolds import manifold_arcs
from .sketch import Sketch
from .spirals import spirals
from .wells import spirals_in_a_well

__all__ = ["Sketch", "first_guesses", "shifted"]


def first_guesses(problem: ScaledTransfer) -> Iterator[Sketch]:
    """The likeliest first. Each is made only when it is asked for."""
    if problem.is_about_one_body:
        yield from spirals(problem)
    else:
        yield from patched_families(problem)
        yield from spirals_in_a_well(problem)
        for pair in itertools.zip_longest(manifold_arcs(problem), blends(problem)):
            yield from filter(None, pair)
    yield straight_line(problem)

"""First guesses for the direct methods, made from the problem alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from ...models import Ocp
from .blends import blends, patched_families, shifted, straight_line
from .initial_guess import InitialGuess
from .manifolds import manifold_arcs
from .primary_centred import primary_centred_spirals
from .spirals import spirals

__all__ = ["InitialGuess", "first_guesses", "shifted"]


def first_guesses(problem: Ocp) -> Iterator[InitialGuess]:
    """The likeliest first. Each is made only when it is asked for."""
    if problem.forces.is_about_one_body:
        yield from spirals(problem)
    else:
        yield from patched_families(problem)
        yield from primary_centred_spirals(problem)
        for pair in itertools.zip_longest(manifold_arcs(problem), blends(problem)):
            yield from filter(None, pair)
    yield straight_line(problem)

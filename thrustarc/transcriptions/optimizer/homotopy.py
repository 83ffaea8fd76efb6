"""Continuation from any guess: its own gaps are first allowed, and then closed in steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from ...solvers import Budget
from ...solvers.damping import gaps
from .optimizer import Optimizer, Solved
from .scheme import Block

T = TypeVar("T")

# Fractions of the first gaps. A step is halved when it fails, and grows when it succeeds.
_FIRST_STEP = 0.25
_LEAST_STEP = 0.01
_GROWTH = 1.5


def by_closing_gaps(optimizer: Optimizer, blocks: Sequence[Block[T]], budget: Budget) -> Solved[T]:
    """By Newton's homotopy. If it stalls, the last solve is of the true problem from there."""
    linked = optimizer.linker.linked(blocks)
    nlp, x = linked.nlp, linked.nlp.start
    first = gaps(nlp, x)
    left = 1.0
    step = _FIRST_STEP
    while left > step >= _LEAST_STEP and not budget.spent:
        budget.report(f"continuing, {1 - left:.0%} of the way")
        shift = (left - step) * first
        eased = replace(nlp, start=x, least=nlp.least + shift, most=nlp.most + shift)
        solved = optimizer.solve_linked(replace(linked, nlp=eased), budget)
        if solved.is_feasible:
            x = solved.result.x
            left = left - step
            step = step * _GROWTH
        else:
            step /= 2
    solved = optimizer.solve_linked(replace(linked, nlp=replace(nlp, start=x)), budget)
    return optimizer.persisted(solved, budget)

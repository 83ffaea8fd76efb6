"""Solves a transcription inside a box about its start, which keeps early steps from diverging."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...solvers import Budget, NlpResult, NlpSolver
from .transcription import Transcription, Unknowns

# Half-widths of the box. A larger one needs fewer moves, but lets the first steps diverge.
# Positions: a fraction of the distance to the nearest body.
_POSITION_BOX = 0.25
# The free coordinates of the ends, in radians.
_FREE_BOX = 1.0
# The duration: a fraction of itself.
_DURATION_BOX = 0.2

# A path whose constraints are violated by less than this is continuous, if not yet optimal.
FEASIBILITY_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class BoxedResult:
    """A point that is `at_box_edge` is held by the box, and is no optimum of the problem."""

    transcription: Transcription
    result: NlpResult
    violation: float
    at_box_edge: bool

    @property
    def nodes(self) -> Unknowns:
        return self.transcription.unpack(self.result.x)

    @property
    def is_settled(self) -> bool:
        return self.result.converged and not self.at_box_edge


def solve_in_box(
    transcription: Transcription, nodes: Unknowns, solver: NlpSolver, barrier: float, budget: Budget
) -> BoxedResult:
    nlp = transcription.nlp(nodes)
    start = np.clip(nlp.start, nlp.lower, nlp.upper)
    reach = np.full(len(nlp.start), np.inf)
    problem = transcription.problem
    times = transcription.fractions * nodes.duration
    radii = [body.radius for body in problem.forces.attractors()]
    distances = problem.forces.altitudes(times, nodes.states[:, :3]) + radii
    distances = distances.min(axis=1, keepdims=True)
    reach[transcription.positions] = _POSITION_BOX * np.maximum(distances, np.median(distances))
    reach[transcription.departure] = reach[transcription.arrival] = _FREE_BOX
    reach[transcription.duration] = _DURATION_BOX * start[transcription.duration]
    lower, upper = np.maximum(nlp.lower, start - reach), np.minimum(nlp.upper, start + reach)
    result = solver.solve(replace(nlp, lower=lower, upper=upper, barrier=barrier), budget)
    at_box_edge = (np.abs(result.x - start) > 0.99 * reach).any()
    return BoxedResult(transcription, result, nlp.violation(result.x), bool(at_box_edge))

"""How closely, and in what steps, one NLP of a sequence is solved."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..support.arrays import Array
from .budget import Budget
from .damping import damped, staying_near
from .nlp import Nlp, NlpResult
from .nlp_solver import NlpSolver

# IPOPT would drop first multipliers of over 1,000, and take its first step with no curvature.
KEEP_MULTIPLIERS = {"constr_mult_init_max": 1e9}


@dataclass(frozen=True, kw_only=True)
class SolveSettings:
    """A user's solver wins where it asks for a looser `tolerance`, fewer `iterations` or other
    `options`. A result is feasible if its violation is under `feasibility`.

    With a first `damping`, steps are shortened until each errs from the linear model of the
    constraints by about `linearization_error`. With `total_gap`, no step is taken after which
    the violations add up to more than that.
    """

    tolerance: float
    iterations: int
    feasibility: float
    damping: float | None = None
    linearization_error: float = 0.02
    total_gap: float | None = None
    options: dict[str, Any] = field(default_factory=KEEP_MULTIPLIERS.copy)

    def solve(
        self, nlp: Nlp, solver: NlpSolver, budget: Budget, weights: Array | float = 1.0
    ) -> NlpResult:
        """Each variable's damping has one of the `weights`, but none in the group "undamped"."""
        near = {} if self.total_gap is None else staying_near(nlp, self.total_gap)
        solver = replace(
            solver,
            tolerance=max(solver.tolerance, self.tolerance),
            max_iterations=min(solver.max_iterations, self.iterations),
            options=self.options | near | solver.options,
        )
        if self.damping is not None:
            weights = np.full(len(nlp.start), weights)
            weights[nlp.groups.get("undamped", [])] = 0.0
            nlp = damped(nlp, self.damping, self.linearization_error, weights)
        return solver.solve(nlp, budget)

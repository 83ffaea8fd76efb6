"""Any NLP solver that Pyomo can drive."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import shutil
import subprocess
import sysconfig
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.errors import ProblemError, UnsupportedError
from ..support.optional import require_extra
from ..support.stopping import current_deadline, wait_for
from .budget import Budget
from .nlp import Nlp, NlpResult
from .nlp_solver import NlpSolver

_LIKE_IPOPT = ("ipopt", "pounce")


@dataclass(frozen=True, kw_only=True)
class Pyomo(NlpSolver):
    """Builds a Pyomo `ConcreteModel`, and hands it to a solver program.

    `tolerance` and `max_iterations` reach IPOPT and POUNCE; other programs get `options` alone.

    Args:
        program: By default `ipopt`, or else `pounce`.
        extend: In Python, a function that is called with each model before it is solved, and may
            add to it.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "pyomo"

    program: str | None = None
    extend: Callable[[Any], None] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.extend is not None and not callable(self.extend):
            raise ProblemError("extend must be a Python function; remove it from the file.")

    def model(self, nlp: Nlp) -> Any:
        """The `ConcreteModel` that `solve` would solve."""
        return self._build(nlp)[0]

    def require_installed(self) -> Any:
        pyo = require_extra("pyomo.environ", "pyomo", "the pyomo solver")
        # An environment's own programs count, even when it is not activated.
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
        for name in _LIKE_IPOPT if self.program is None else [self.program]:
            if name in _LIKE_IPOPT and (executable := shutil.which(name, path=path)):
                return pyo.SolverFactory("ipopt", executable=executable)
            # A problem file is data, so it may name only solvers that Pyomo itself knows.
            if name in pyo.SolverFactory and pyo.SolverFactory(name).available(False):
                return pyo.SolverFactory(name)
        raise UnsupportedError(
            f"Pyomo finds no solver named {self.program or ' or '.join(_LIKE_IPOPT)}; put one on "
            "the PATH, or for pounce run: pip install 'thrustarc[pyomo]'"
        )

    def solve(self, nlp: Nlp, budget: Budget | None = None) -> NlpResult:
        program = self.require_installed()
        from pyomo.common.errors import ApplicationError
        from pyomo.environ import check_optimal_termination

        model, variables = self._build(nlp)
        left = max(math.inf if budget is None else budget.remaining, 1e-3)
        options = self.ipopt_options(nlp) if self.program in (None, *_LIKE_IPOPT) else self.options
        if self.program in (None, *_LIKE_IPOPT) and math.isfinite(left):
            options["max_cpu_time"] = left
        if options.get("option_file_name") == "":
            # A command line cannot name no file. For an OF_ option, Pyomo writes and names one.
            options = {"OF_print_level": options["print_level"]} | options
            del options["option_file_name"]
        # The program's own clock does not run while it reads the model.
        cutoff = min(left + 5, max(current_deadline().remaining, 1e-3))
        limit = cutoff if math.isfinite(cutoff) else None
        try:
            with _quiet():
                results = wait_for(
                    lambda: program.solve(
                        model, options=options, load_solutions=False, timelimit=limit
                    )
                )
                status = str(results.solver.message)
                # IPOPT's "solved to acceptable level" has code 1, which Pyomo calls optimal.
                code = getattr(results.solver, "id", 0)
                converged = check_optimal_termination(results) and not code
                results.solver.status = "ok"
                model.solutions.load_from(results)
        except (ApplicationError, subprocess.TimeoutExpired) as error:
            status = f"no answer came ({type(error).__name__})"
            converged = False

        equations = nlp.equations
        x = np.array([variable.value for variable in variables])
        # Pyomo's duals are the gain in cost for each unit of a constraint's bound.
        multipliers = -np.array([model.dual.get(row, 0.0) for row in model.constraints.values()])
        constraint_gradient = equations.sparse_jacobian(x).T @ multipliers
        bound_multipliers = -equations.gradient(x) - constraint_gradient
        return NlpResult(
            x, equations.cost(x), multipliers, bound_multipliers, converged, status, None
        )

    def _build(self, nlp: Nlp) -> tuple[Any, list[Any]]:
        require_extra("pyomo.environ", "pyomo", "the pyomo solver")
        from .pyomo_model import build_model

        model, variables = build_model(nlp)
        if self.extend is not None:
            self.extend(model)
        return model, variables


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output, which carries only the result."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)

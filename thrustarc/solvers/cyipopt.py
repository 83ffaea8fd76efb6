"""The system's own IPOPT, through cyipopt."""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType, SimpleNamespace

from ..support.errors import ProblemError
from ..support.optional import require_extra
from ..support.stopping import wait_for
from .budget import Budget
from .nlp import Nlp, NlpResult
from .nlp_solver import NlpSolver


@dataclass(frozen=True, kw_only=True)
class Cyipopt(NlpSolver):
    """IPOPT by way of the cyipopt package, which is built against the system's library.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "cyipopt"

    def require_installed(self) -> ModuleType:
        first = "install IPOPT (coinor-libipopt-dev) and "
        return require_extra("cyipopt", "cyipopt", "the cyipopt solver", first)

    def solve(self, nlp: Nlp, budget: Budget | None = None) -> NlpResult:
        cyipopt = self.require_installed()
        equations = nlp.equations
        iterations = 0

        def should_continue(_mode: int, iteration: int, *_: float) -> bool:
            nonlocal iterations
            iterations = iteration
            return not (budget and budget.spent)

        callbacks = SimpleNamespace(
            objective=equations.cost,
            gradient=equations.gradient,
            constraints=equations.residuals,
            jacobian=equations.jacobian,
            jacobianstructure=lambda: equations.jacobian_places,
            hessian=lambda x, multipliers, weight: equations.hessian(x, weight, multipliers),
            # cyipopt wants the lower triangle.
            hessianstructure=lambda: equations.hessian_places[::-1],
            intermediate=should_continue,
        )
        sizes = equations.variables, equations.constraints
        problem = cyipopt.Problem(*sizes, callbacks, nlp.lower, nlp.upper, nlp.least, nlp.most)
        options = {"check_derivatives_for_naninf": "yes"} | self.ipopt_options(nlp)
        for key, value in options.items():
            try:
                problem.add_option(key, value)
            except TypeError:
                raise ProblemError(f"solver.options.{key} was refused; check it.") from None
        x, found = wait_for(lambda: problem.solve(nlp.start))
        return NlpResult(
            x,
            float(found["obj_val"]),
            found["mult_g"],
            found["mult_x_U"] - found["mult_x_L"],
            found["status"] == 0,
            found["status_msg"].decode(),
            iterations,
        )

"""Numerical problems and their solvers. Knows nothing of spacecraft."""

from .base import Solver
from .bfgs import Bfgs, Lbfgs
from .budget import Budget
from .continuation import Continuation, CurveProblem
from .cyipopt import Cyipopt
from .ipopt import Ipopt
from .newton import Newton, RootProblem, Roots
from .nlp import Equations, Nlp, NlpResult
from .nlp_solver import NlpSolver
from .pyomo import Pyomo
from .swarm import BoxProblem, ParticleSwarm, SwarmResult

SOLVERS: dict[str, type[Solver]] = {
    solver.name: solver for solver in (Newton, Bfgs, Lbfgs, ParticleSwarm, Ipopt, Cyipopt, Pyomo)
}

__all__ = [
    "SOLVERS",
    "Bfgs",
    "BoxProblem",
    "Budget",
    "Continuation",
    "CurveProblem",
    "Cyipopt",
    "Equations",
    "Ipopt",
    "Lbfgs",
    "Newton",
    "Nlp",
    "NlpResult",
    "NlpSolver",
    "ParticleSwarm",
    "Pyomo",
    "RootProblem",
    "Roots",
    "Solver",
    "SwarmResult",
]

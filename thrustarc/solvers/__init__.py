"""Numerical problems and their solvers. Knows nothing of spacecraft."""

from .base import Solver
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
    solver.name: solver for solver in (Newton, ParticleSwarm, Ipopt, Cyipopt, Pyomo)
}

__all__ = [
    "SOLVERS",
    "BoxProblem",
    "Budget",
    "Continuation",
    "CurveProblem",
    "Cyipopt",
    "Equations",
    "Ipopt",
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

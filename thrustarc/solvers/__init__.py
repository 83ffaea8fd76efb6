"""Numerical problems and their solvers. Knows nothing of spacecraft."""

from .base import Solver
from .budget import Budget
from .continuation import Continuation, CurveProblem
from .newton import Newton, RootProblem, Roots
from .swarm import BoxProblem, ParticleSwarm, SwarmResult

SOLVERS: dict[str, type[Solver]] = {solver.name: solver for solver in (Newton, ParticleSwarm)}

__all__ = [
    "SOLVERS",
    "BoxProblem",
    "Budget",
    "Continuation",
    "CurveProblem",
    "Newton",
    "ParticleSwarm",
    "RootProblem",
    "Roots",
    "Solver",
    "SwarmResult",
]

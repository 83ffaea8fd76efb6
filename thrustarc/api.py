"""The public names, which `thrustarc` itself offers."""

from .errors import Interrupted, ProblemError, SolveError, ThrustarcError, UnsupportedError
from .models import CR3BP, Between, Spacecraft, State, Transfer, TwoBody
from .problem_file import Problem, example, read_problem
from .results import Solution, Status, load
from .solvers import BoxProblem, Newton, ParticleSwarm, RootProblem
from .solving import solve, solve_all
from .transcriptions import Indirect

__all__ = [
    "CR3BP",
    "Between",
    "BoxProblem",
    "Indirect",
    "Interrupted",
    "Newton",
    "ParticleSwarm",
    "Problem",
    "ProblemError",
    "RootProblem",
    "Solution",
    "SolveError",
    "Spacecraft",
    "State",
    "Status",
    "ThrustarcError",
    "Transfer",
    "TwoBody",
    "UnsupportedError",
    "example",
    "load",
    "read_problem",
    "solve",
    "solve_all",
]

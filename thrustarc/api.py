"""The public names, which `thrustarc` itself offers."""

from .errors import Interrupted, ProblemError, SolveError, ThrustarcError, UnsupportedError
from .following import Family, follow
from .models import (
    CR3BP,
    Between,
    Elements,
    Equinoctial,
    OrbitFamily,
    Periodic,
    PeriodicOrbit,
    Spacecraft,
    State,
    Transfer,
    TwoBody,
)
from .problem_file import Problem, example, read_problem
from .results import Solution, Status, load
from .solvers import (
    BoxProblem,
    Continuation,
    CurveProblem,
    Cyipopt,
    Ipopt,
    Newton,
    ParticleSwarm,
    Pyomo,
    RootProblem,
)
from .solving import solve, solve_all, transcribe
from .transcriptions import Impulsive, Indirect

__all__ = [
    "CR3BP",
    "Between",
    "BoxProblem",
    "Continuation",
    "CurveProblem",
    "Cyipopt",
    "Elements",
    "Equinoctial",
    "Family",
    "Impulsive",
    "Indirect",
    "Interrupted",
    "Ipopt",
    "Newton",
    "OrbitFamily",
    "ParticleSwarm",
    "Periodic",
    "PeriodicOrbit",
    "Problem",
    "ProblemError",
    "Pyomo",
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
    "follow",
    "load",
    "read_problem",
    "solve",
    "solve_all",
    "transcribe",
]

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
from .models.lambert import lambert
from .problem_file import Problem, example, read_problem
from .results import Solution, Status, load
from .solvers import (
    Bfgs,
    BoxProblem,
    Continuation,
    CurveProblem,
    Cyipopt,
    Ipopt,
    Lbfgs,
    Newton,
    ParticleSwarm,
    Pyomo,
    RootProblem,
)
from .solving import solve, solve_all, transcribe
from .transcriptions import Impulsive, Indirect, Lambert

__all__ = [
    "CR3BP",
    "Between",
    "Bfgs",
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
    "Lambert",
    "Lbfgs",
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
    "lambert",
    "load",
    "read_problem",
    "solve",
    "solve_all",
    "transcribe",
]

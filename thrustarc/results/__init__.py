"""Solutions: their trajectories, verification, files and figures."""

from .solution import Point, Run, Solution, Status, ThrustArc
from .storage import load
from .trajectory import Trajectory
from .verification import Verification, verify

__all__ = [
    "Point",
    "Run",
    "Solution",
    "Status",
    "ThrustArc",
    "Trajectory",
    "Verification",
    "load",
    "verify",
]

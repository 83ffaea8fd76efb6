"""Solutions: their trajectories, verification, files and figures."""

from .loading import load
from .result import Point, ThrustArc
from .run import Run, Status
from .solution import Solution
from .trajectory import Trajectory
from .verification.verdict import Verification, verify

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

"""Solutions: their trajectories, verification, files and figures."""

from .output.storage import load
from .solution import Point, Run, Solution, Status, ThrustArc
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

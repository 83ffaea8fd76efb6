"""Solutions: their trajectories, verification, files and figures."""

from .loading import load
from .phases import PhasePath
from .result import Point, ThrustArc
from .run import Run, Status
from .solution import Solution
from .trajectory import Trajectory
from .verification.measurements import Verification
from .verification.verdict import verify

__all__ = [
    "PhasePath",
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

"""Every transfer as phases that are joined by links."""

from .links import Condition, Continuity, Junction, Link, Point
from .phase import Phase
from .phased_problem import PhasedProblem

__all__ = ["Condition", "Continuity", "Junction", "Link", "Phase", "PhasedProblem", "Point"]

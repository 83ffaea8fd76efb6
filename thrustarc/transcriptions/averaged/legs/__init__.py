"""Spirals that begin or end where averaging fails: averaged legs, joined by arcs that are not."""

from .solver import Flown, LegSolver
from .split import Split

__all__ = ["Flown", "LegSolver", "Split"]

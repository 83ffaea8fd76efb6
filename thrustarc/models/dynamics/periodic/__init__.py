"""Periodic orbits of the CR3BP: correction, stability, families and manifolds."""

from .family import OrbitFamily
from .orbit import PeriodicOrbit

__all__ = ["OrbitFamily", "PeriodicOrbit"]

"""Schemes that differ only in how they step from one Cartesian node to the next."""

from .arc import Arc
from .schemes import Gauss, NodeScheme, fly_nodes

__all__ = ["Arc", "Gauss", "NodeScheme", "fly_nodes"]

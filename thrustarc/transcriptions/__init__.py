"""The methods: each turns a transfer into numerical problems, and their answers back."""

from .averaged import Averaged
from .ballistic import Ballistic
from .collocation import Collocation
from .convex import Convex
from .impulsive import Impulsive
from .indirect import Indirect
from .keeping import StationKeeping
from .lambert import Lambert
from .lyapunov import Lyapunov
from .method import Attempt, Method, Task
from .mission import Mission
from .node_schemes import NodeScheme, fly_nodes
from .optimizer import Nodes, Scheme
from .primer import Primer

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Indirect,
        Impulsive,
        Lambert,
        Lyapunov,
        Collocation,
        Averaged,
        Primer,
        Mission,
        Convex,
        Ballistic,
        StationKeeping,
    )
}

__all__ = [
    "METHODS",
    "Attempt",
    "Averaged",
    "Ballistic",
    "Collocation",
    "Convex",
    "Impulsive",
    "Indirect",
    "Lambert",
    "Lyapunov",
    "Method",
    "Mission",
    "NodeScheme",
    "Nodes",
    "Primer",
    "Scheme",
    "StationKeeping",
    "Task",
    "fly_nodes",
]

"""The methods: each turns a transfer into numerical problems, and their answers back."""

from .averaged import Averaged
from .collocation import Collocation
from .convex import Convex
from .impulsive import Impulsive
from .indirect import Indirect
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
    )
}

__all__ = [
    "METHODS",
    "Attempt",
    "Averaged",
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
    "Task",
    "fly_nodes",
]

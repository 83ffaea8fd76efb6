"""Turns CasADi expressions into fast flows. Knows nothing of spacecraft."""

from .arcs import Arcs
from .evaluate import Evaluator
from .flow import Flights, Flow, Outcome, Trace
from .maps import Map, make_map
from .piecewise import Piecewise
from .portable import PortableFlow
from .select import engine_name, make_flow
from .sensitivity import Sensitivity
from .system import OdeSystem
from .threads import using_threads

__all__ = [
    "Arcs",
    "Evaluator",
    "Flights",
    "Flow",
    "Map",
    "OdeSystem",
    "Outcome",
    "Piecewise",
    "PortableFlow",
    "Sensitivity",
    "Trace",
    "engine_name",
    "make_flow",
    "make_map",
    "using_threads",
]

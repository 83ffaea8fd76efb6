"""Turns CasADi expressions into fast flows. Knows nothing of spacecraft."""

from .arcs import Arcs
from .evaluate import Evaluator
from .flow import Flights, Flow, Trace
from .flows import make_flow
from .outcome import Outcome
from .piecewise import Piecewise
from .portable import PortableFlow
from .select import engine_name
from .sensitivity import Sensitivity
from .system import OdeSystem
from .threads import using_threads

__all__ = [
    "Arcs",
    "Evaluator",
    "Flights",
    "Flow",
    "OdeSystem",
    "Outcome",
    "Piecewise",
    "PortableFlow",
    "Sensitivity",
    "Trace",
    "engine_name",
    "make_flow",
    "using_threads",
]

"""The one optimizer: each phase is discretized by a scheme, and all are solved as one NLP."""

from ..nodes import Nodes
from .optimizer import Optimizer, Solved
from .scheme import Block, PhaseSolution, Port, Scheme

__all__ = ["Block", "Nodes", "Optimizer", "PhaseSolution", "Port", "Scheme", "Solved"]

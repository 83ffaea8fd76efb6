"""What a leg offers to the NLP of a whole transfer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import casadi as ca

from ....models.problem.centred import Centred
from ....solvers import Nlp
from ....support.arrays import Array


class LegModel(Protocol):
    """`port` gives the point at an end of a leg, in its `view`, from a `Port`'s two parts."""

    view: Centred
    port: ca.Function

    def __hash__(self) -> int: ...


@dataclass(frozen=True, eq=False)
class Port:
    """An end of a leg. Its time, in the leg's view, is `x[columns] @ clock`."""

    columns: Array
    data: Array
    clock: Array


@dataclass(frozen=True, eq=False)
class Block:
    """A leg's own NLP, whose cost is in `cost_unit` of its view. `read` gives the leg at an `x`."""

    nlp: Nlp
    cost_unit: float
    ports: tuple[Port, Port]
    read: Callable[[Array], Leg]


class Leg(Protocol):
    @property
    def model(self) -> LegModel: ...

    def block(self, smoothing: float) -> Block: ...

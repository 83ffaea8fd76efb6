"""What a scheme gives the optimizer: a block of the NLP, and then what its solution shows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar, cast

import casadi as ca
import numpy as np

from ...models.phases import Phase
from ...results import Trajectory
from ...solvers import Nlp, NlpResult
from ...solvers.correction import TrueErrors
from ...solvers.rescaling import Sizes
from ...solvers.settings import SolveSettings
from ...support.arrays import Array
from ..nodes import Nodes

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)
NO_COLUMNS = np.zeros(0, dtype=int)


@dataclass(frozen=True, eq=False)
class Port:
    """How links see one end of a block.

    `function` takes the variables in `columns` and the `data`. It gives the position, velocity,
    mass and time in one vector, and then that end's free variables. The time is also the sum of
    those variables times `clock`.
    """

    function: ca.Function
    columns: Array
    clock: Array
    data: Array = field(default_factory=lambda: np.zeros(0))


def _no_other_phase(phase: Phase) -> Any:
    raise NotImplementedError("This scheme cannot move its block to another phase.")


class SingleShooting(NamedTuple):
    """The `rows` that define a block's `states`, and the variables with those states `flown`."""

    states: Array
    rows: Array
    flown: Callable[[Array], Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class Block(Generic[T_co]):
    """One phase on one mesh, as an NLP that holds its dynamics and its path's limits. It bounds no
    times: the optimizer does that.

    Attributes:
        cost_unit: The phase's cost where that of the NLP is one.
        ports: Its start and its end.
        read: Takes the block's part of a result, and the violation of the whole.
        burning: The columns of the times of the first ignition and the last cutoff, if any.
        parameters: Those of the user's parameters, and of the time of departure if it needs that.
        flight_errors: What the defects and margins really are, when the controls are flown.
        throttles: Columns that are put on their bounds before that, if they are nearly there.
        single_shooting: Another form of it, to try if the solver stalls.
        integrals: Columns that, times `integral_units`, are those of the problem's `integrands`.
        is_averaged: Whether it is too rough for tight tolerances, so that its settings must hold.
        for_phase: Gives the same block, on the same mesh, for a phase that differs a little.
        sizes: The natural units of its variables and rows, where those differ greatly.
    """

    nlp: Nlp
    settings: SolveSettings
    cost_unit: float
    ports: tuple[Port, Port]
    read: Callable[[NlpResult, float], T_co]
    burning: Array = field(default_factory=NO_COLUMNS.copy)
    parameters: Array = field(default_factory=NO_COLUMNS.copy)
    flight_errors: Callable[[Array], TrueErrors] | None = None
    throttles: Array = field(default_factory=NO_COLUMNS.copy)
    single_shooting: SingleShooting | None = None
    sizes: Sizes | None = None
    integrals: Array = field(default_factory=NO_COLUMNS.copy)
    integral_units: Array = field(default_factory=lambda: np.zeros(0))
    is_averaged: bool = False
    for_phase: Callable[[Phase], Block[T_co]] = _no_other_phase

    def read_as(self, convert: Callable[[T_co], T]) -> Block[T]:
        """The same block, with what it reads converted."""
        block = cast(Block[T], self)
        return replace(block, read=lambda result, violation: convert(self.read(result, violation)))


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """One way to discretize a `phase`."""

    phase: Phase

    @abstractmethod
    def block(self, guess: Nodes, is_near: bool = False) -> Block[PhaseSolution]:
        """The first of a sequence. A guess that `is_near` an optimum can skip the roughest."""

    def block_at_optimum(self, guess: Nodes) -> Block[PhaseSolution]:
        """The last of the sequence, with no smoothing, for a guess that is an optimum already."""
        return self.block(guess, is_near=True)


@dataclass(frozen=True, eq=False)
class PhaseSolution(ABC):
    """One phase of a solved NLP. It knows what should be solved next."""

    result: NlpResult
    violation: float

    @property
    @abstractmethod
    def is_usable(self) -> bool:
        """Whether it is worth going on from."""

    @property
    def can_be_ranked(self) -> bool:
        """Whether its cost is close enough to the final one to compare it with other starts."""
        return True

    @property
    @abstractmethod
    def is_finished(self) -> bool:
        """Whether it needs no refinement."""

    @abstractmethod
    def refinements(self) -> Iterator[Block[PhaseSolution]]:
        """The next block, and then others to try in turn if that fails.

        One that is finished gives itself again, since another phase may not be.
        """

    def supersedes(self, earlier: PhaseSolution) -> bool:
        """Whether it would be a better answer than one that it was refined from."""
        return True

    @property
    def wants_other_burns(self) -> bool:
        """Whether the primer vector shows that more or fewer burns would cost less."""
        return False

    def with_other_burns(self) -> Block[PhaseSolution]:
        """With the burns that the primer vector asks for, which may be those that it has."""
        return next(self.refinements())

    @property
    @abstractmethod
    def shortfall(self) -> str:
        """Why it is not known to be an optimum, as a sentence; empty if it is."""

    @property
    def details(self) -> dict[str, Any]:
        """For the summary. Over the phases, counts are added and other figures give their most."""
        return {}

    @abstractmethod
    def nodes(self) -> Nodes:
        """This solution as a guess for any scheme."""

    @abstractmethod
    def flown(self, x: Array) -> tuple[Trajectory, str]:
        """The path on the transfer's clock at these variables, and its integrator's name."""

"""What a method is given, and what it hands back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ..models import Ocp
from ..models.problem.constraints import HeldInSlot, SunDistance
from ..models.problem.limits import path_constraints
from ..results import Trajectory
from ..solvers import SOLVERS, Budget, Nlp, Solver
from ..support.errors import UnsupportedError
from .nodes import Nodes

FOR_OPTIMUM = 2e-3
"""An optimum is preferred to an answer that is this fraction cheaper, but not known to be one."""
# An attempt whose pieces join this well is worth verifying, and this well is sure to pass.
_FEASIBLE = 1e-8
_FLIES = 1e-9
# A duration within this fraction of a bound is on it.
_ON_THE_BOUND = 1e-6


@dataclass(frozen=True, eq=False)
class Task:
    """One solve. `guess` is in the problem's scales. `find_all` asks for worse optima too.

    With `only_guess`, a method that fails from the guess does not go on to search. A mission
    whose search has been done has `starts`, each with a guess of every leg.
    """

    problem: Ocp
    solver: Solver
    random: np.random.Generator
    budget: Budget
    guess: Trajectory | None = None
    find_all: bool = False
    only_guess: bool = False
    starts: Sequence[list[Nodes]] = ()

    def until_one_flies(self, attempts: Iterable[Attempt]) -> Iterator[Attempt]:
        """Each in turn until one flies, unless all are wanted; or until the time is up."""
        for attempt in attempts:
            yield attempt
            if self.budget.spent or (attempt.flies and not self.find_all):
                return


@dataclass(frozen=True, eq=False)
class Attempt:
    """A trajectory that awaits verification. `violation` ranks those that did not converge."""

    trajectory: Trajectory
    integrator: str
    converged: bool
    violation: float = 0.0
    message: str = ""
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def flies(self) -> bool:
        return self.violation < _FLIES

    def rank(self, problem: Ocp) -> tuple[bool, float]:
        """A sort key: those that fly by their cost, and then the others by their violation."""
        if not (self.converged or self.violation < _FEASIBLE):
            return True, self.violation
        cost = self.trajectory.cost(problem)
        return False, cost + FOR_OPTIMUM * abs(cost) * (not self.converged)

    def unless_held_at(self, horizon: float) -> Attempt:
        """It is no optimum if it lasts as long as a bound that the user did not state."""
        if self.converged and self.trajectory.duration > horizon * (1 - _ON_THE_BOUND):
            message = "The cost still falls as the duration grows; bound it."
            return replace(self, converged=False, message=message)
        return self


MASS_DEPENDENT_FORCE = "a force that depends on the mass"
EVENTS = "a mission's events"
INTEGRAL = "an integral"
ON_THRUST = "constraints on the thrust"
POINTING = "limits on pointing"
HELD = "a slot that is held"
SUN_DISTANCE = "a limit on sun_distance"
VARYING_THRUST = ("a solar sail", "an Isp that varies, as on solar power", "a thrust that varies")


def sees_changing_mass(problem: Ocp) -> bool:
    return problem.propulsion.burns_propellant and problem.forces.depends_on_mass


# What a method must list in `takes`, or it refuses a problem that has it.
FEATURES: dict[str, Callable[[Ocp], bool]] = {
    EVENTS: lambda problem: bool(problem.events),
    "eclipses": lambda problem: bool(problem.eclipses.bodies),
    "a longest eclipse": lambda problem: problem.eclipses.is_limited,
    "a solar sail": lambda problem: problem.propulsion.is_sail,
    "an Isp that varies, as on solar power": lambda problem: problem.propulsion.model is not None,
    "a thrust that varies": lambda problem: problem.propulsion.varies,
    "an engine that is always on": lambda problem: problem.propulsion.always_on,
    MASS_DEPENDENT_FORCE: sees_changing_mass,
    "an end that decides the mass": lambda problem: problem.ends.constrains_mass,
    "a least altitude": lambda problem: bool(problem.least_altitude),
    POINTING: lambda problem: problem.propulsion.pointing is not None,
    SUN_DISTANCE: lambda problem: any(isinstance(c, SunDistance) for c in problem.constraints),
    "constraints": lambda problem: any(
        not isinstance(c, SunDistance | HeldInSlot) for c in problem.constraints
    ),
    HELD: lambda problem: any(isinstance(c, HeldInSlot) for c in problem.constraints),
    ON_THRUST: lambda problem: bool(path_constraints(problem, on_thrust=True)),
    INTEGRAL: lambda problem: bool(problem.integrands),
    "an objective of your own": lambda problem: problem.objective == "terminal",
    "parameters": lambda problem: bool(problem.parameter_ranges),
}


class Method(ABC):
    """A frozen dataclass of options. `solvers` lists the kinds it can use, the default first.

    Unless it `tunes_date`, a method is given one departure date at a time.
    """

    name: ClassVar[str]
    solvers: ClassVar[tuple[type[Solver], ...]]
    takes: ClassVar[frozenset[str]] = frozenset()
    tunes_date: ClassVar[bool] = False

    @abstractmethod
    def obstacle(self, problem: Ocp) -> str | None:
        """What in the problem this method cannot honour, and the remedy; `None` if nothing."""

    @abstractmethod
    def attempts(self, task: Task) -> Iterator[Attempt]:
        """Each distinct local optimum, or failing that the nearest miss."""

    def suits(self, problem: Ocp) -> bool:
        """Whether its approximations and its first guesses hold, for a problem that it takes."""
        return True

    def attempts_if_able(self, task: Task) -> list[Attempt]:
        """For a method in the service of another: none, if it cannot take the task."""
        if task.budget.spent or self.refusal(task.problem) is not None:
            return []
        try:
            return list(self.attempts(task))
        except UnsupportedError:
            return []

    def nlp(self, task: Task) -> Nlp:
        """The NLP that this method would solve first."""
        raise UnsupportedError(f"the {self.name} method has no NLP; choose a direct method.")

    def refusal(self, problem: Ocp) -> str | None:
        for feature, is_in in FEATURES.items():
            if is_in(problem) and feature not in self.takes:
                return f"{feature}; choose another method."
        return self.obstacle(
            problem if self.tunes_date else problem.leaving_at(problem.timing.epoch)
        )

    def require_fit(self, problem: Ocp, solver: Solver) -> None:
        if (obstacle := self.refusal(problem)) is not None:
            raise UnsupportedError(f"the {self.name} method cannot take {obstacle}")
        if not isinstance(solver, self.solvers):
            names = " or ".join(n for n, kind in SOLVERS.items() if issubclass(kind, self.solvers))
            raise UnsupportedError(
                f"the {self.name} method cannot use the {solver.name} solver; choose {names}."
            )
        solver.require_installed()

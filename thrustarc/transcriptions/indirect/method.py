"""Indirect shooting: what it accepts, and the order of its attempts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models import Ocp
from ...models.problem.coordinates import EquinoctialCoordinates
from ...solvers import Ipopt, Newton, ParticleSwarm
from ..collocation import Collocation
from ..guesses.estimate import estimate
from ..impulsive import Impulsive
from ..method import MASS_DEPENDENT_FORCE, VARYING_THRUST, Attempt, Method, Task
from .options import HECHT_BOTTA, Options
from .refining import Refiner
from .search import CostateSearch

# More are refused, since every evaluation flies each turn; averaging is the method for those.
_MOST_TURNS = 2000
# Hecht and Botta's largest position, velocity and mass co-states: at the start, and at any time.
_PAPERS_BOUNDS = ((40, 2, 2), (100, 10, 10))
# How many optima of the impulsive method are tried as guesses, cheapest first.
_MOST_DIRECT_GUESSES = 3


@dataclass(frozen=True, kw_only=True)
class Indirect(Options, Method):
    """Shooting on the co-states, which gives exact switch times.

    Args:
        rounds: The length of the search. By default it ends when two rounds bring nothing better.
        smoothing: Of the throttle: "quadratic", "tanh" or "logarithmic".
        homotopy_steps: Takes the smoothing to zero on the fixed schedule of Zhang et al. (2015). By
            default the steps adapt.
        coordinates: "cartesian" or "equinoctial". With "auto", they suit the problem.
        legs: The count of arcs in multiple shooting. By default, as needed.
        swarm_bounds: Two rows: the largest position, velocity and mass co-states with which
            particles start, and to which they may go. It needs Cartesian coordinates.
        search: "auto"; or "hecht-botta" for the method of Hecht and Botta (2023) as published: one
            swarm in their bounds, Powell's dogleg and their homotopy. That often fails.

    Raises:
        ProblemError: An option is out of range.
    """

    name = "indirect"
    solvers = (Newton, ParticleSwarm)
    takes = frozenset({"eclipses", *VARYING_THRUST, MASS_DEPENDENT_FORCE})

    def obstacle(self, problem: Ocp) -> str | None:
        if problem.objective == "fuel" and not problem.propulsion.is_limited:
            return 'least fuel with no thrust limit; add spacecraft.thrust or choose "energy".'
        if problem.objective == "energy" and problem.propulsion.varies:
            return "least energy with a thrust that varies; choose collocation."
        likely = estimate(problem, self.coordinates)
        if likely.turns > _MOST_TURNS:
            return f"about {likely.turns:,.0f} revolutions; its limit is {_MOST_TURNS:,}."
        if isinstance(likely.coordinate_system, EquinoctialCoordinates):
            return None
        if self.coordinates == "equinoctial":
            return 'equinoctial coordinates for an end with no orbit plane; choose "cartesian".'
        if problem.ends.revolutions is not None and (
            problem.ends.fixes_turns or not problem.ends.has_periodic_orbit
        ):
            return "revolutions in Cartesian coordinates; remove the key."
        return None

    def suits(self, problem: Ocp) -> bool:
        """Its search in co-states sees further than a shaped guess, on a spiral of some turns."""
        least = 0 if problem.forces.spin else 2
        is_plain = problem.has_steady_thrust and not problem.ends.has_periodic_orbit
        return is_plain and least < estimate(problem).turns <= self.most_turns(problem)

    @staticmethod
    def most_turns(problem: Ocp) -> int:
        """Past so many an exact extremal costs minutes, and gains under 0.1% on a direct method."""
        return 12 if problem.eclipses.bodies else 60

    def attempts(self, task: Task) -> Iterator[Attempt]:
        problem = task.problem
        if self.search == HECHT_BOTTA:
            # The paper's cost is the propellant, and ours is the impulse.
            bounds = np.divide(_PAPERS_BOUNDS, problem.propulsion.consumption or 1.0)
            swarm = task.solver if isinstance(task.solver, ParticleSwarm) else ParticleSwarm()
            method = replace(self, search="auto", swarm_bounds=self.swarm_bounds or bounds)
            yield from method.attempts(replace(task, solver=swarm))
            return
        shortest = problem.timing.shortest
        is_too_soon = False
        for attempt in self._extremals(task):
            if attempt.converged and attempt.trajectory.duration < shortest * (1 - 1e-12):
                is_too_soon = True
            else:
                yield attempt
        if is_too_soon and problem.objective == "time":
            # Any transfer of the shortest duration allowed is then the quickest.
            least_fuel = replace(problem.with_durations(shortest, shortest), objective="fuel")
            yield from self._extremals(replace(task, problem=least_fuel, guess=None))

    def _extremals(self, task: Task) -> Iterator[Attempt]:
        """From the user's guess, from a direct method's answer, and last from a search."""
        refiner = Refiner(task, self)
        problem = task.problem
        if task.guess is not None and task.guess.costates is not None:
            yield from refiner.from_guess(task.guess)
        if task.only_guess and task.guess is not None:
            yield from refiner.nearest_miss()
            return
        direct_task = replace(task, solver=Ipopt(), find_all=False)
        # Guidance has no co-states, and a search cannot cope with eclipses that come and go.
        needs_direct = not problem.has_steady_thrust or (task.guess and task.guess.costates is None)
        if not refiner.costs and needs_direct and Collocation().refusal(problem) is None:
            for attempt in Collocation().attempts(direct_task):
                yield from refiner.from_guess(attempt.trajectory)
        if not refiner.costs and problem.ends.has_periodic_orbit and not refiner.in_elements:
            # Between periodic orbits, co-states drawn at random are too far from any extremal.
            direct = Impulsive(end_impulses="half").attempts(direct_task)
            optima = [attempt.trajectory for attempt in direct if attempt.converged]
            for path in sorted(optima, key=lambda path: path.cost(problem))[:_MOST_DIRECT_GUESSES]:
                if not refiner.costs:
                    yield from refiner.from_guess(path)
        if (task.find_all or not refiner.costs) and not task.budget.spent:
            yield from CostateSearch(refiner).attempts()
        yield from refiner.nearest_miss()

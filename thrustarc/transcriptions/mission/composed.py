"""Missions with legs about several centres, spirals or handovers.

The parts are first solved one after another: each cruise by the search, and each other leg by
itself. From there all the phases are optimized as one problem.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from ...models import Ocp
from ...models.phases import PhasedProblem
from ...solvers import Budget, NlpSolver
from ...solvers.ranking import distinct_optima, rank
from ..averaged import joined
from ..method import Attempt, Task
from ..optimizer import Block, Nodes, Optimizer, PhaseSolution, Scheme
from .cruises import Cruise, cruises
from .division import is_spiral
from .finite_burns import with_finite_burns
from .guesses import guesses_from, with_seed_impulses
from .optimizing import Rough
from .orbit_legs import NoGuess, OrbitLegs, mass_ratio, time_needed
from .schemes import cruise_scheme, is_in_impulses, scheme_for

CruiseSearch = Callable[[Ocp, Budget], list[Rough]]
"""From a mission in patched conics to its roughly optimized candidates."""

# So many families of the first cruise are tried, until one leads to an answer.
_MOST_FAMILIES = 3
# Rough costs that differ by under this fraction are taken for the same family.
_SAME = 1e-3
# Each step's fraction of the time that is then left.
_FOR_CRUISES = 0.3
_FOR_OTHER_LEGS = 0.5
# A flown spiral may burn this fraction more than its plan, which a dry mass must allow for.
_PROPELLANT_IN_HAND = 0.01
_HELD_ON = (
    "It is an optimum with the engine on all through the escape spiral. A slower escape, by burns "
    "near periapsis, would save propellant."
)


class ComposedMission:
    """`problem` is the task's, with its legs divided."""

    def __init__(
        self, problem: Ocp, task: Task, search: CruiseSearch, scheme: type[Scheme] | None
    ) -> None:
        assert isinstance(task.solver, NlpSolver)
        self._task, self._search, self._problem = task, search, problem
        self._scheme, legs = scheme, range(len(self._problem.events) - 1)
        if self._problem.dry_mass:
            burnt = sum(
                1 - mass_ratio(self._problem, n) for n in legs if is_spiral(self._problem, n)
            )
            dry_mass = self._problem.dry_mass + _PROPELLANT_IN_HAND * burnt
            self._problem = replace(self._problem, dry_mass=dry_mass)
        self._phased = PhasedProblem.of(self._problem)
        self._optimizer = Optimizer(self._phased, task.solver)
        self._cruises = cruises(self._problem)
        self._cruising = {n for cruise in self._cruises for legs in cruise for n in legs}

    def attempts(self) -> Iterator[Attempt]:
        """From any guess, and then from each family of dates."""
        task = self._task
        for guesses in self._partial_guesses():
            legs = OrbitLegs(self._phased, guesses, task)
            try:
                legs.complete(task.budget.part(_FOR_OTHER_LEGS))
            except NoGuess:
                continue
            task.budget.report("optimizing all the legs together")
            budget = task.budget.overtime(0.0)
            optimizer = self._optimizer
            blocks = [self._block(number, legs) for number in range(len(self._phased.phases))]
            rough = optimizer.persisted(optimizer.rough(blocks, budget), budget)
            rough = with_finite_burns(optimizer, rough, budget)
            attempt = joined.finished(optimizer, rough, budget)
            yield self._judged(attempt)

    def _judged(self, attempt: Attempt) -> Attempt:
        """An engine that was kept running by choice is no optimum, unless time is the cost."""
        problem = self._problem
        is_held = any(event.thrusts_throughout for event in problem.events)
        is_asked = problem.objective == "time" or problem.propulsion.always_on
        if is_asked or not (is_held and attempt.converged):
            return attempt
        return replace(attempt, converged=False, message=_HELD_ON)

    def _partial_guesses(self) -> Iterator[dict[int, Nodes]]:
        """Guesses of the legs that need no solving by themselves, under their numbers."""
        task, problem = self._task, self._problem
        if task.guess is not None and (legs := guesses_from(task.guess, problem)):
            has_spirals = any(is_spiral(problem, number) for number in range(len(legs)))
            yield {n: leg for n, leg in enumerate(legs) if n in self._cruising or not has_spirals}
            if task.only_guess:
                return
        if not self._cruises:
            yield {}
            return
        budget = task.budget.part(_FOR_CRUISES)
        first = self._cruise(0, {})
        for rough in self._families(first, budget.part(1 / len(self._cruises)))[:_MOST_FAMILIES]:
            guesses = first.legs_from(rough.legs)
            for place in range(1, len(self._cruises)):
                cruise = self._cruise(place, guesses)
                if found := self._families(cruise, task.budget.part(_FOR_CRUISES)):
                    guesses |= cruise.legs_from(found[0].legs)
            if guesses.keys() == self._cruising:
                yield guesses

    def _families(self, cruise: Cruise, budget: Budget) -> list[Rough]:
        """The best first. If none is feasible, the other engine or more time may yet help."""
        roughs = self._search(cruise.problem, budget)
        return (
            distinct_optima(roughs, _SAME)
            if any(r.is_feasible for r in roughs)
            else sorted(roughs, key=rank)
        )

    def _cruise(self, place: int, guesses: dict[int, Nodes]) -> Cruise:
        """With time kept for the other legs, and after the cruises that have their `guesses`."""
        problem, events = self._problem, self._problem.events
        first, last = self._cruises[place][0].start, self._cruises[place][-1].stop

        def needed(numbers: range) -> float:
            return sum(
                (events[n + 1].leg[0] if n in self._cruising else time_needed(problem, n))
                + events[n + 1].stay[0]
                for n in numbers
            )

        between = range(max(guesses, default=-1) + 1, first)
        earliest = events[0].leaves[0]
        mass = problem.ends.initial_mass
        longest = events[-1].elapsed[1] - needed(range(last, len(events) - 1))
        latest = events[-1].states.window[1] - needed(range(last, len(events) - 1))
        if guesses:
            earliest = guesses[max(guesses)].times[-1]
            mass = guesses[max(guesses)].states[-1, 6]
            departure = guesses[min(guesses)].times[0] - needed(range(min(guesses)))
            latest, longest = min(latest, departure + longest), math.inf
        for number in between:
            mass = mass * mass_ratio(problem, number) - events[number + 1].drop
        leaves = events[first].leaves
        leaves = min(max(leaves[0], earliest + needed(between)), leaves[1]), leaves[1]
        if not guesses and first:
            # It may leave later, as far as the departure's window and a slower spiral allow.
            leaves = (
                leaves[0],
                max(min(leaves[1], events[0].leaves[1] + 1.5 * needed(between)), leaves[0]),
            )
            longest -= leaves[1] - events[0].leaves[1]
        return Cruise(
            problem,
            self._cruises[place],
            leaves,
            float(mass),
            latest,
            min(longest, latest - leaves[0]),
        )

    def _block(self, number: int, legs: OrbitLegs) -> Block[PhaseSolution]:
        if number in legs.spirals:
            return legs.spirals[number].first_block()
        guess = legs.guesses[number]
        if self._scheme is not None:
            return self._scheme(self._phased.phases[number]).block(guess, is_near=True)
        if number not in self._cruising:
            scheme = scheme_for(self._phased, number, guess)
            # Among several bodies, a start with a free throttle would lose its burns.
            is_sensitive = not scheme.phase.problem.forces.is_about_one_body
            has_burns = guess.thrusts.any() and not guess.thrusts.any(axis=1).all()
            if is_sensitive and has_burns:
                return scheme.block_at_optimum(guess)
            return scheme.block(guess, is_near=True)
        if is_in_impulses(self._problem, number):
            guess = with_seed_impulses(guess, self._problem.events[number : number + 2])
        return cruise_scheme(self._phased, number).block(guess, is_near=True)

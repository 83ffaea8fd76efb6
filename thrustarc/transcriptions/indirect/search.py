"""Finds extremals from nothing: swarms seed Newton's method, and other counts are tried."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...solvers import ParticleSwarm
from ...solvers.dogleg import Dogleg
from ...solvers.ranking import is_repeat
from ...support.units import TURN
from ..method import Attempt
from .extremal import ROOT_TOLERANCE, Extremal, by_cost
from .refining import Refiner
from .revolutions import best_count, lower_thrust, neighbours, other_phases, to_true_problem
from .seeds import Seeder
from .shooting import DURATION, EPOCH, THRUST, smooth_settings

# The length of a search that finds nothing, unless `rounds` is given.
_MOST_ROUNDS = 20
# A search ends after this many rounds with nothing better; or with nothing new, if all are wanted.
_QUIET_ROUNDS = 2
_QUIET_ROUNDS_FOR_ALL = 8
# Newton iterations for each seed. More rescue a few seeds, and prolong the many that fail.
_SEED_ITERATIONS = 60
# Neighbouring counts of turns never run out, so a listing of all extremals stops at this many.
_MOST_LISTED = 40
# A longer spiral is found at a thrust that makes it about this many turns, and then lengthened.
_SHORT_SPIRAL = 6.5
# Smooth extremals this near the best in cost are taken to bang-bang too, whose order may differ.
_CONTENDER = 1.03
_MOST_CONTENDERS = 2


class CostateSearch:
    """Rounds of swarms over the initial co-states. The smoothed roots that they lead to go to the
    `refiner`, best first."""

    def __init__(self, refiner: Refiner) -> None:
        self._refiner, self._task, self._corrector = refiner, refiner.task, refiner.corrector
        self._estimate = refiner.estimate
        self._seen: list[Extremal] = []

    def attempts(self) -> Iterator[Attempt]:
        task, refiner = self._task, self._refiner
        costs, rounds = refiner.costs, refiner.options.rounds
        patience = _QUIET_ROUNDS_FOR_ALL if task.find_all else _QUIET_ROUNDS
        quiet = 0
        for number in range(1, (rounds or _MOST_ROUNDS) + 1):
            count = len(costs)
            best = min(costs, default=math.inf)
            task.budget.report(f"search round {number}; extremals so far: {count}")
            seeder = self._seeder()
            is_short = seeder.settings[THRUST] != self._estimate.thrust
            for root in self._contenders(self._smooth_roots(seeder, is_short)):
                yield from refiner.finish(root)

            has_news = len(costs) > count if task.find_all else min(costs, default=best) < best
            quiet = 0 if has_news else quiet + 1
            is_enough = rounds is None and costs and (is_short or quiet >= patience)
            if task.budget.spent or is_enough:
                return
            self._estimate = self._estimate.with_other_duration(task.random)

    def _smooth_roots(self, seeder: Seeder, is_short: bool) -> list[Extremal]:
        """The new roots of one round, at the true thrust and best first."""
        found = self._from_seeds(seeder)
        for each in found:
            if not (each.is_root or is_short):
                self._refiner.remember(each)
        roots = [self._refiner.with_approach_legs(root) for root in self._new(found)]
        return self._lengthened(roots) if is_short else self._with_other_counts(roots)

    def _from_seeds(self, seeder: Seeder) -> list[Extremal]:
        seeds = seeder.seeds(self._task.random, self._task.budget)
        if seeder.swarm is None:
            return self._corrector.solve(seeds, _SEED_ITERATIONS)
        self._refiner.details |= {
            "swarm_cost": min(swarm.cost for swarm in seeder.swarms),
            "swarm_flights": sum(swarm.evaluations for swarm in seeder.swarms),
        }
        # A swarm's one best point may lie far out, where the engine is always on.
        return replace(self._corrector, newton=Dogleg()).solve(seeds, exact=True)

    def _seeder(self) -> Seeder:
        task, likely, shooting = self._task, self._estimate, self._refiner.shooting
        swarm = task.solver if isinstance(task.solver, ParticleSwarm) else None
        settings = smooth_settings(likely)
        asked = task.problem.ends.revolutions
        if not self._refiner.in_elements:
            bounds = self._refiner.options.swarm_bounds
            return Seeder(shooting, settings, swarm=swarm, bounds=bounds and np.array(bounds))
        scale = likely.turns / _SHORT_SPIRAL if likely.turns > 2 * _SHORT_SPIRAL else 1.0
        settings[[THRUST, DURATION]] *= scale, 1 / scale
        turns = likely.turns / scale
        counts = (max(0, math.floor(0.7 * turns - 0.5)), math.ceil(1.1 * turns - 0.5))
        if asked is not None:
            counts = (round((asked + 0.5) / scale - 0.5),) * 2
        epochs = 0.0
        spin = task.problem.forces.spin
        if scale > 1 and spin:
            # The short spiral arrives when the long one will, but for whole turns of the frame.
            # For least time that is not known, and the best apse direction is searched for.
            settings[EPOCH] = math.remainder(likely.duration - settings[DURATION], TURN / spin)
            if shooting.is_timed:
                epochs = TURN / spin / 2
        return Seeder(shooting, settings, counts, epochs, swarm)

    def _new(self, found: Iterable[Extremal]) -> list[Extremal]:
        """The admissible roots not met before, best first."""
        new = []
        for root in found:
            thrust = root.settings[THRUST]
            known = (other.cost for other in self._seen if other.settings[THRUST] == thrust)
            if root.is_admissible and not is_repeat(root.cost, known, 1e-5):
                self._seen.append(root)
                new.append(root)
        return sorted(new, key=by_cost)

    def _with_other_counts(self, roots: list[Extremal]) -> list[Extremal]:
        if not self._refiner.in_elements or self._task.problem.ends.fixes_turns:
            return roots
        if self._task.find_all:
            waiting = list(roots)
            while waiting and len(self._seen) < _MOST_LISTED and not self._task.budget.spent:
                more = self._new(neighbours(self._corrector, waiting.pop()))
                roots, waiting = roots + more, waiting + more
        elif roots and roots[0].cost < (1 + 10 * ROOT_TOLERANCE) * min(
            root.cost for root in self._seen
        ):
            roots = roots + self._new(self._tuned(roots[0]))
        return sorted(roots, key=by_cost)

    def _tuned(self, root: Extremal) -> list[Extremal]:
        """The roots met on the way to the best count of turns and the best phases of the ends."""
        if self._task.problem.ends.fixes_turns:
            return [root]
        roots = best_count(self._corrector, root)
        return [*other_phases(self._corrector, roots[0]), *roots]

    def _lengthened(self, short: list[Extremal]) -> list[Extremal]:
        """From the best of the short spirals that gets there, the roots at the true thrust."""
        thrust, duration = self._estimate.thrust, self._estimate.duration
        for start in short[:2]:
            long = lower_thrust(self._corrector, start, thrust, self._task.problem.ends.revolutions)
            if not long.is_root:
                continue
            placed = to_true_problem(self._corrector, long, thrust, duration)
            if roots := self._new(root for each in placed for root in self._tuned(each)):
                return roots
        return []

    def _contenders(self, roots: list[Extremal]) -> Iterator[Extremal]:
        """The sorted smooth roots that may yet give the best bang-bang extremal."""
        task, costs = self._task, self._refiner.costs
        # At one duration, effort at full smoothing is a lower bound on the fuel of its family.
        is_bound = task.problem.timing.is_fixed or self._refiner.shooting.is_timed
        for rank, root in enumerate(roots):
            if (costs or rank) and task.budget.spent:
                return
            if costs and not task.find_all:
                is_far = self._refiner.in_elements and root.cost > _CONTENDER * roots[0].cost
                if is_far or rank >= _MOST_CONTENDERS or (is_bound and root.cost > min(costs)):
                    return
            yield root

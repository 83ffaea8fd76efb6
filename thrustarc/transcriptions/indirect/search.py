"""Finds extremals from nothing: swarms seed Newton's method, and other counts are tried."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...solvers import ParticleSwarm
from ...solvers.dogleg import Dogleg
from ...support.units import TURN
from ..method import Attempt
from .extremal import ROUGH, Extremal
from .refining import Refiner
from .revolutions import best_count, lower_thrust, neighbours, other_phases, to_true_problem
from .seeds import Seeder
from .shooting import DURATION, EPOCH, THRUST, smooth_settings

_MOST_ROUNDS, _SEED_ITERATIONS, _MOST_LISTED = 20, 60, 40
# A longer spiral is found at a thrust that makes it about this short, and then lengthened.
_SHORT_SPIRAL = 6.5
# Smooth extremals this near the best in cost are all taken to bang-bang, whose order may differ.
_CONTENDER, _MOST_CONTENDERS = 1.03, 2


class Search:
    def __init__(self, refiner: Refiner) -> None:
        self._refiner, self._task, self._corrector = refiner, refiner.task, refiner.corrector
        self._estimate = refiner.estimate
        self._seen: list[Extremal] = []

    def attempts(self) -> Iterator[Attempt]:
        task, refiner, costs, quiet = self._task, self._refiner, self._refiner.costs, 0
        rounds = refiner.options.rounds
        for number in range(1, (rounds or _MOST_ROUNDS) + 1):
            count, best = len(costs), min(costs, default=math.inf)
            task.budget.report(f"search round {number}; extremals so far: {count}")
            seeder = self._seeder()
            is_short = seeder.settings[THRUST] != self._estimate.thrust
            found = self._from_seeds(seeder)
            for miss in (each for each in found if not (each.is_root or is_short)):
                refiner.remember(miss)
            roots = [refiner.with_approach_legs(root) for root in self._new(found)]
            roots = self._lengthened(roots) if is_short else self._with_other_counts(roots)
            for root in self._contenders(roots):
                yield from refiner.finish(root)

            has_news = len(costs) > count if task.find_all else min(costs, default=best) < best
            quiet = 0 if has_news else quiet + 1
            patience = 0 if is_short else 8 if task.find_all else 2
            if task.budget.spent or (rounds is None and costs and quiet >= patience):
                return
            self._estimate = self._estimate.with_other_duration(task.random)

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
        settings, asked = smooth_settings(likely), task.problem.ends.revolutions
        if not self._refiner.in_elements:
            bounds = self._refiner.options.swarm_bounds
            return Seeder(shooting, settings, swarm=swarm, bounds=bounds and np.array(bounds))
        scale = likely.turns / _SHORT_SPIRAL if likely.turns > 2 * _SHORT_SPIRAL else 1.0
        settings[[THRUST, DURATION]] *= scale, 1 / scale
        turns = likely.turns / scale
        counts = (max(0, math.floor(0.7 * turns - 0.5)), math.ceil(1.1 * turns - 0.5))
        if asked is not None:
            counts = (round((asked + 0.5) / scale - 0.5),) * 2
        epochs, spin = 0.0, task.problem.forces.spin
        if scale > 1 and spin:
            # The short spiral arrives when the long one will, but for whole turns of the frame.
            # For least time that is not known, and the best apse direction is searched for.
            settings[EPOCH] = math.remainder(likely.duration - settings[DURATION], TURN / spin)
            epochs = TURN / spin / 2 * shooting.is_timed
        return Seeder(shooting, settings, counts, epochs, swarm)

    def _new(self, found: Iterable[Extremal]) -> list[Extremal]:
        """The admissible roots not met before, best first."""
        new = []
        for root in found:
            if root.is_admissible and not any(_is_same(root, other) for other in self._seen):
                self._seen.append(root)
                new.append(root)
        return sorted(new, key=lambda root: root.cost)

    def _with_other_counts(self, roots: list[Extremal]) -> list[Extremal]:
        if not self._refiner.in_elements or self._task.problem.ends.fixes_turns:
            return roots
        if self._task.find_all:
            waiting = list(roots)
            while waiting and len(self._seen) < _MOST_LISTED and not self._task.budget.spent:
                more = self._new(neighbours(self._corrector, waiting.pop()))
                roots, waiting = roots + more, waiting + more
        elif roots and roots[0].cost < (1 + 10 * ROUGH) * min(root.cost for root in self._seen):
            roots = roots + self._new(self._tuned(roots[0]))
        return sorted(roots, key=lambda root: root.cost)

    def _tuned(self, root: Extremal) -> list[Extremal]:
        if self._task.problem.ends.fixes_turns:
            return [root]
        roots = best_count(self._corrector, root)
        return [*other_phases(self._corrector, roots[0]), *roots]

    def _lengthened(self, short: list[Extremal]) -> list[Extremal]:
        """From the best of the short spirals that gets there, the roots at the true thrust."""
        thrust, duration = self._estimate.thrust, self._estimate.duration
        for start in short[:2]:
            long = lower_thrust(self._corrector, start, thrust, self._task.problem.ends.revolutions)
            placed = (
                to_true_problem(self._corrector, long, thrust, duration) if long.is_root else []
            )
            if roots := self._new(root for each in placed for root in self._tuned(each)):
                return roots
        return []

    def _contenders(self, roots: list[Extremal]) -> Iterator[Extremal]:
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


def _is_same(first: Extremal, second: Extremal) -> bool:
    is_alike = math.isclose(first.cost, second.cost, rel_tol=1e-5)
    return is_alike and bool(first.settings[THRUST] == second.settings[THRUST])

"""Successive halving: many starts are improved a little, and the worst dropped after each round."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...solvers import Budget, Ipopt
from ...solvers.damping import damped, gaps, staying_near
from ...solvers.helpers import results
from ...solvers.ranking import is_repeat
from ...support.arrays import Array
from ..guesses import InitialGuess
from ..method import Attempt
from .boxed import FEASIBILITY_TOLERANCE, BoxedResult
from .descent import Descent
from .flight import to_attempt
from .impulses import LeakingImpulse
from .shaping import sample
from .transcription import Nodes, Transcription, coast_of

# Solver iterations in a round. More rank the starts more surely, at more cost for each.
_ITERATIONS = 25
# The fraction of the starts that go on to the next round.
_SURVIVORS = 0.6
# Once this few are left, they get longer rounds.
_FINALISTS = 3
_FINAL_ITERATIONS = 120
_MOST_FINAL_ROUNDS = 3
# The mass leak, as a fraction of the mean impulse. It hides differences of several per cent, so
# finalists that are close are compared again with a smaller one.
_LEAK = 0.3
_FINAL_LEAK = 0.05
# A node is left out where orbits are this many times quicker than along most of the path.
_CLOSE_PASS = 3.0
# About the delta-v that it takes to close the defects of a path, over their size.
_DEFECT_PENALTY = 3.0
# How far a step may err from the linear model of the constraints.
_LINEARIZATION_TOLERANCE = 3e-3
# A path with smaller defects can be flown.
_FLYABLE_DEFECT = 1e-6
# A finalist that is this much dearer than one that has settled is dropped.
_BEATEN = 1.1
# Two starts have met if their merits and the extents of their paths agree to this fraction.
_SAME = 0.01


@dataclass(frozen=True, eq=False)
class Contender:
    """One start, as far as it has come. `nodes` are at the equal steps of `transcription`, and
    `merit` is the cost plus a penalty on the defects."""

    origin: str
    transcription: Transcription
    nodes: Nodes
    merit: float = math.inf
    violation: float = math.inf
    is_settled: bool = False
    found: BoxedResult | None = None

    @property
    def extent(self) -> Array:
        """The standard deviation of the positions along each axis."""
        return np.asarray(self.nodes.states[:, :3].std(axis=0))

    def away_from_bodies(self) -> tuple[Transcription, Nodes, Array]:
        """Without the nodes of close passes, where the least move of the path is a great error."""
        full, nodes = self.transcription, self.nodes
        times = full.fractions * nodes.duration
        rates = full.problem.forces.paces(times, nodes.states[:, :3])
        is_kept = rates < max(_CLOSE_PASS * np.median(rates), 1 / times[1])
        is_kept[[0, -1]] = True
        kept = np.flatnonzero(is_kept)
        fewer = replace(full, count=len(kept), uneven_fractions=full.fractions[kept])
        impulses = np.add.reduceat(nodes.impulses, kept)
        return fewer, replace(nodes, states=nodes.states[kept], impulses=impulses), kept

    def improved(self, iterations: int, relative_leak: float, budget: Budget) -> Contender:
        """After damped iterations, with a mass leak of this fraction of the mean impulse."""
        fewer, nodes, kept = self.away_from_bodies()
        delta_v = max(nodes.delta_v, _DEFECT_PENALTY * min(self.violation, 0.03))
        leak = relative_leak * delta_v / fewer.count
        fewer = replace(fewer, impulse=LeakingImpulse(leak + 1e-9))
        nlp = replace(fewer.nlp(nodes), barrier=1e-5)
        options = {"constr_mult_init_max": 1e9, **staying_near(nlp, 30 * _LINEARIZATION_TOLERANCE)}
        solver = Ipopt(tolerance=1e-8, options=options, max_iterations=iterations)
        first_damping = 1.0 if math.isinf(self.merit) else 0.1
        result = solver.solve(damped(nlp, first_damping, _LINEARIZATION_TOLERANCE), budget)

        nodes = fewer.unpack(result.x)
        cost = nodes.delta_v if fewer.problem.objective == "fuel" else result.cost
        merit = cost + _DEFECT_PENALTY * float(np.linalg.norm(gaps(nlp, result.x)))
        nodes = self._at_equal_steps(nodes, kept)
        if not (np.isfinite(nodes.states).all() and math.isfinite(merit)):
            return replace(self, merit=math.inf, is_settled=True)
        violation = nlp.violation(result.x)
        is_settled = result.converged and violation < FEASIBILITY_TOLERANCE
        found = BoxedResult(fewer, result, violation, at_box_edge=False)
        return Contender(
            self.origin, self.transcription, nodes, merit, violation, is_settled, found
        )

    def _at_equal_steps(self, nodes: Nodes, kept: Array) -> Nodes:
        """With the nodes that were not `kept` put back, on the coasts between the others."""
        times = self.transcription.fractions * nodes.duration
        before = np.searchsorted(kept, np.arange(len(times)), "right") - 1
        coast = coast_of(self.transcription.problem, False)
        states = coast.flown(nodes.states[before], times[kept][before], times)
        impulses = np.zeros((len(times), 3))
        impulses[kept] = nodes.impulses
        return replace(nodes, states=states, impulses=impulses)

    def attempt(self) -> Attempt:
        assert self.found is not None
        nothing = np.zeros(self.found.transcription.count)
        attempt = to_attempt(Descent(self.found, None, nothing, nothing > 0), self.origin)
        message = "The impulses are still smoothed, so this is only a guess for another method."
        # Attempts that have not converged are ranked by violation. This one stands for the merit,
        # and puts those that nearly fly first.
        order = self.merit / (1 + self.merit) + (
            0 if self.violation <= _LINEARIZATION_TOLERANCE else 1
        )
        return replace(attempt, converged=False, violation=order, message=message)


def successive_halving(
    guesses: Iterable[InitialGuess],
    transcribe: Callable[[InitialGuess], Transcription],
    budget: Budget,
) -> list[Attempt]:
    """Rough attempts from the few guesses that outlast the rest, best first."""
    contenders = []
    for guess in guesses:
        transcription = transcribe(guess)
        contenders.append(Contender(guess.origin, transcription, sample(transcription, guess)))
    finalists = _sharpened(_finalists(contenders, budget), budget)
    return [each.attempt() for each in finalists]


def _finalists(contenders: list[Contender], budget: Budget) -> list[Contender]:
    final_rounds = 0
    while final_rounds < _MOST_FINAL_ROUNDS and not all(each.is_settled for each in contenders):
        budget.report(f"racing {len(contenders)} starts")
        is_final = len(contenders) <= _FINALISTS
        most = _FINAL_ITERATIONS if is_final else _ITERATIONS
        contenders = _distinct(
            results((partial(_round, each, most) for each in contenders), budget)
        )
        if budget.spent:
            break
        contenders = contenders[: max(math.ceil(_SURVIVORS * len(contenders)) - 1, _FINALISTS)]
        if is_final:
            best = min((c.merit for c in contenders if c.is_settled), default=math.inf)
            contenders = [c for c in contenders if c.merit <= _BEATEN * best]
            final_rounds += 1
    return contenders


def _sharpened(contenders: list[Contender], budget: Budget) -> list[Contender]:
    """Finalists that are too close to tell apart, solved again with a smaller mass leak."""
    close = [
        c
        for c in contenders
        if c.violation < _FLYABLE_DEFECT and c.merit <= _BEATEN * contenders[0].merit
    ]
    if len(close) < 2 or budget.spent:
        return contenders
    budget.report(f"sharpening {len(close)} starts")
    sharper = results((partial(c.improved, _FINAL_ITERATIONS, _FINAL_LEAK) for c in close), budget)
    return [c for c in sharper if c.violation < _LINEARIZATION_TOLERANCE] or contenders


def _round(contender: Contender, iterations: int, budget: Budget) -> Contender:
    is_done = contender.is_settled or budget.spent
    return contender if is_done else contender.improved(iterations, _LEAK, budget)


def _distinct(contenders: list[Contender]) -> list[Contender]:
    """Best first, with one of those that have come to the same path."""
    kept = list[Contender]()
    for each in sorted((c for c in contenders if math.isfinite(c.merit)), key=lambda c: c.merit):
        extent = each.extent
        alike = (c.merit for c in kept if np.allclose(extent, c.extent, rtol=_SAME, atol=1e-9))
        if not is_repeat(each.merit, alike, _SAME):
            kept.append(each)
    return kept

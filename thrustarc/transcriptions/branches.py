"""A nominal mission and its recoveries from outages, as one NLP in which they branch from it."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import casadi as ca
import numpy as np
from casadi import SX

from ..models import Ocp
from ..models.boundaries.states import any_state
from ..models.phases import PhasedProblem
from ..models.phases.phase import ANY_TIME
from ..models.phases.phased_problem import with_free_mass
from ..solvers import Budget, NlpSolver
from ..solvers.nlp import Expression, Term, linear
from ..solvers.stacking import Stack
from ..support.arrays import Array
from .collocation.mesh import Mode
from .collocation.model import STATES, TIME, Model
from .collocation.scheme import Radau
from .collocation.solution import RadauSolution
from .mission.schemes import first_block
from .nodes import Nodes
from .optimizer import Block, Optimizer, PhaseSolution, Scheme, Solved
from .optimizer.linked_nlp import LinkedNlp
from .optimizer.linking import Linker
from .outages import recovery_schemes

T = TypeVar("T")

# A recovery need only exist. Its fuel counts this much, which picks one, and with less the
# solver would find no curvature in it.
_FOR_A_RECOVERY = 1e-2
# The recoveries start far from their answers, and with a smaller barrier do not get there.
_BARRIER = 1e-3
# The last of them are brief, and longer steps would turn their thrust right round.
_STEP_ERROR = 1e-3
# A solve that is this nearly feasible is a better start for the next.
_WORTH_KEEPING = 1e-2
# Branches are near if no more than so many intervals apart.
_MOST_HELD = 4
# The nominal's mesh, on each leg. Its flight is corrected afterward.
_INTERVALS = 40
_DEGREE = 4
_TOLERANCE = 1e-4


@dataclass(eq=False)
class Branch:
    """It leaves the nominal's phase of number `leg` at a break of its mesh, and moves with that.

    `linked` is its own NLP from any state and time, whose `start` follows each solve. The nominal's
    states and times, times `units`, are in its scales; and its clock is `behind` by so much.
    """

    leg: int
    units: Array
    behind: float
    linked: LinkedNlp[object]

    @classmethod
    def of(
        cls, rest: Ocp, guesses: Sequence[Nodes], leg: int, units: Array, behind: float
    ) -> Branch:
        """`rest` is the mission from there, which begins with the outage as a forced coast."""
        phased = PhasedProblem.of(rest)
        first = phased.phases[0]
        problem = first.problem.with_ends(departure=with_free_mass(any_state()))
        # The windows of its events still hold it to the mission's dates.
        first = replace(first, problem=problem, starts=ANY_TIME, duration=(0.0, math.inf))
        phased = replace(phased, phases=(first, *phased.phases[1:]), duration=ANY_TIME)
        pairs = zip(recovery_schemes(phased, guesses), guesses, strict=True)
        return cls(leg, units, behind, Linker(phased).linked([_rough_block(*p) for p in pairs]))

    @property
    def first_point(self) -> Array:
        """The columns of its position, velocity and mass, which are free, and of its time."""
        own = self.linked.blocks[0].ports[0].columns
        return np.asarray(self.linked.parts[0].columns[np.append(own[-7:], own[TIME])])

    @property
    def time(self) -> float:
        """On the clock of the nominal's phase."""
        return float(
            (self.linked.nlp.start[self.first_point[TIME]] + self.behind) / self.units[TIME]
        )


def _rough_block(scheme: Scheme, guess: Nodes) -> Block[object]:
    """With a free throttle, since its burns change with the nominal path; but with sharp edges."""
    if not isinstance(scheme, Radau):
        return first_block(scheme, guess, keeps_burns=False)
    return scheme.block_with_free_throttle(guess)


@functools.lru_cache(maxsize=8)
def _cartesian_point(model: Model) -> Expression:
    """From a state to the position, velocity, mass and time, each times a factor."""
    factors = SX.sym("factors", STATES)
    return Expression(
        model.state, factors * ca.vertcat(model.cartesian, model.state[TIME]), factors
    )


class BranchingOptimizer(Optimizer):
    """Each solve of the nominal phases also holds the `branches`."""

    def __init__(
        self, problem: PhasedProblem, solver: NlpSolver, branches: Sequence[Branch]
    ) -> None:
        super().__init__(problem, solver)
        self._branches = branches

    def first_blocks(self, guesses: Sequence[Nodes]) -> list[Block[PhaseSolution]]:
        """With the burns of these guesses."""
        blocks = []
        for leg, scheme in enumerate(recovery_schemes(self.problem, guesses)):
            if isinstance(scheme, Radau):
                scheme = replace(
                    scheme,
                    intervals=_INTERVALS,
                    degree=_DEGREE,
                    tolerance=_TOLERANCE,
                    breaks_at=functools.partial(self._times_on, leg),
                )
            blocks.append(first_block(scheme, guesses[leg], keeps_burns=True))
        return blocks

    def _times_on(self, leg: int) -> Array:
        return np.array([branch.time for branch in self._branches if branch.leg == leg])

    def solve(self, blocks: Sequence[Block[T]], budget: Budget) -> Solved[T]:
        blocks = [
            replace(each, settings=replace(each.settings, linearization_error=_STEP_ERROR))
            for each in blocks
        ]
        nominal = self.linker.linked(blocks)
        stack = Stack()
        stack.add_nlp(nominal.nlp)
        phases, parts = nominal.read_at(nominal.nlp.start), []
        for branch in self._branches:
            parts.append(part := stack.add_nlp(branch.linked.nlp, _FOR_A_RECOVERY))
            offsets = branch.behind * np.eye(STATES)[TIME]
            phase = phases[branch.leg]
            rows = stack.add_rows(offsets, offsets)
            assert isinstance(phase, RadauSolution)
            stack.add_term(linear(rows, part.columns[branch.first_point], -1.0))
            stack.add_term(_tie(phase, nominal.parts[branch.leg].columns, branch, rows))
        for leg, (phase, own) in enumerate(zip(phases, nominal.parts, strict=True)):
            if isinstance(phase, RadauSolution):
                _hold_throttles_steady(stack, phase, own.columns, self._times_on(leg))
        whole = replace(nominal, nlp=stack.nlp(_BARRIER, nominal.nlp.groups))
        solved = self.solve_linked(whole, budget)
        if solved.violation < _WORTH_KEEPING:
            for branch, part in zip(self._branches, parts, strict=True):
                nlp = replace(branch.linked.nlp, start=solved.result.x[part.columns])
                branch.linked = replace(branch.linked, nlp=nlp)
        return solved


def _nearest_breaks(phase: RadauSolution, times: Array) -> Array:
    """The numbers of their points."""
    breaks = phase.iterate.mesh.firsts
    return np.asarray(
        breaks[np.abs(phase.iterate.states[breaks, TIME] - times[:, None]).argmin(axis=1)]
    )


def _hold_throttles_steady(
    stack: Stack, phase: RadauSolution, columns: Array, times: Array
) -> None:
    """A free control is the same all through each interval, and from a branch at these `times` to
    a next one that is near. Left to itself it would give the margin away between them."""
    mesh = phase.iterate.mesh
    vectors = columns[phase.nlp.groups["control"][:, :3]]
    is_tied = np.diff(mesh.owners, prepend=-1) == 0
    marks = np.union1d(_nearest_breaks(phase, times), mesh.firsts[mesh.arc_ends])
    for first, last in itertools.pairwise(marks):
        if last - first <= _MOST_HELD * _DEGREE:
            is_tied[first + 1 : last] = True
    later = np.flatnonzero(is_tied & (mesh.modes[mesh.owners] == Mode.FREE))
    rows = stack.add_rows(*np.zeros((2, 3 * len(later)))).reshape(-1, 3, 1)
    if len(later):
        stack.add_term(
            linear(
                rows, np.stack([vectors[later], vectors[later - 1]], axis=2), np.array([1.0, -1.0])
            )
        )


def _tie(phase: RadauSolution, columns: Array, branch: Branch, rows: Array) -> Term:
    """The nominal's point at the break that is nearest to a branch."""
    (point,) = _nearest_breaks(phase, np.array([branch.time]))
    own = columns[phase.transcription.states[point]]
    return Term(_cartesian_point(phase.model), own[None], rows[None], branch.units[None])

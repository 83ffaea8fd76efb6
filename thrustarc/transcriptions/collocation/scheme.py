"""Radau collocation as a scheme: a free throttle, then its switches, and then finer meshes."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ...models.phases import Phase
from ...models.problem.coordinates import LONGITUDE
from ...solvers import NlpResult
from ...solvers.settings import SolveSettings
from ...support.arrays import Array
from ..optimizer import Block, Nodes, PhaseSolution
from . import structure
from .first_meshes import NO_SHADOWS, RadauMeshes
from .flight import flight_errors
from .iterate import CollocationGuess, Iterate
from .mesh import Mesh, Mode
from .model import TIME, Model
from .solution import FEASIBLE, MOST_PRIMER, RadauSolution
from .transcription import Smoothing, Transcription

T = TypeVar("T", bound=RadauSolution)

# Mass leaks, as fractions of the thrust. A leak keeps a free control's size differentiable at zero.
_ROUGH_LEAK = 1e-3
_FINE_LEAK = 1e-5
# In radii: the widths over which the first solve and the second spread the edge of a shadow.
_WIDE_EDGE = 0.4
_NARROW_EDGE = 0.2
# IPOPT's first barrier, from a guess, from a rough solution and from a solution on a like mesh.
_FAR_BARRIER = 1e-2
_NEAR_BARRIER = 1e-4
_FINE_BARRIER = 1e-5
_ROUGH = SolveSettings(tolerance=FEASIBLE / 10, iterations=300, feasibility=FEASIBLE)
_FINE = SolveSettings(tolerance=1e-8, iterations=200, feasibility=FEASIBLE)
# A first solve whose intervals miss by more than this has left its mesh behind.
_ROUGH_ERROR = 5e-3
# Refinement gains a digit or more on each mesh, so these end only a solve that is not converging.
_MOST_MESHES = 12
_MOST_POINTS = 40_000
# How many more meshes may follow a close pass as it moves.
_MOST_MOVES = 30
# An error this many times too large has an interval split, which frees a pass that it holds.
_EXCESS_TO_SPLIT = 1e4
# A control that passes a limit by more than the first has its interval split. Under the second,
# the final correction lifts it; in between, it is solved again with more room.
_DIP_TO_SPLIT = 2e-3
_DIP_TO_LIFT = 2e-5


@dataclass(frozen=True, eq=False)
class Radau(RadauMeshes):
    """Each block reads its result as the stage that knows what to solve next."""

    def block(self, guess: Nodes, is_near: bool = False) -> Block[RoughSolution]:
        start = CollocationGuess.through(self.model, guess)
        return self.second_block(start) if is_near else self.first_block(start)

    def block_with_free_throttle(self, guess: Nodes) -> Block[FineSolution]:
        """But with sharp edges, for burns that will go on changing."""
        start = CollocationGuess.through(self.model, guess)
        return next(self.laid_blocks(start, None, History(Mode.FREE)))

    def block_at_optimum(self, guess: Nodes) -> Block[PhaseSolution]:
        start = CollocationGuess.through(self.model, guess)
        is_smooth = self.model.has_smooth_throttle
        burns = None if is_smooth else self._burns_of(guess)
        shadows = NO_SHADOWS
        if self.model.light.numel():
            shadows = structure.shadows_of(
                self.model, start.on(self.model, self._free_mesh(start, False))
            )
        return next(
            self.laid_blocks(start, burns, History(Mode.FREE if is_smooth else Mode.FULL, shadows))
        )

    def for_phase(self, phase: Phase) -> Radau:
        """In the same coordinates."""
        old, engine = self.model, phase.problem.propulsion
        thrust = engine.rated_thrust if engine.is_limited else old.thrust
        return replace(
            self, phase=phase, model=Model(old.coordinate_system.for_problem(phase.problem), thrust)
        )

    def first_block(self, guess: CollocationGuess, is_retry: bool = False) -> Block[RoughSolution]:
        """With a free throttle, and shadows that have wide edges."""
        mesh = self._free_mesh(guess, is_screening=self.has_free_dates)
        settings = self._short_steps(_ROUGH) if is_retry else self._first_steps(_ROUGH)
        barrier = _NEAR_BARRIER if is_retry else _FAR_BARRIER
        is_last = not (self.has_free_dates or self.model.has_edges)
        stage = functools.partial(RoughSolution, may_retry=not is_retry, is_last=is_last)
        smoothing = Smoothing(_ROUGH_LEAK, _WIDE_EDGE if self.model.has_edges else 0.0)
        return self._block(guess.on(self.model, mesh), smoothing, barrier, settings, stage)

    def second_block(self, start: CollocationGuess | Iterate) -> Block[RoughSolution]:
        """With a free throttle still, but narrower edges, and on a full mesh."""
        if isinstance(start, CollocationGuess):
            start = start.on(self.model, self._free_mesh(start, is_screening=False))
        stage = functools.partial(RoughSolution, may_retry=False, is_last=True)
        smoothing = Smoothing(_ROUGH_LEAK, _NARROW_EDGE if self.model.has_edges else 0.0)
        barrier = 10 * _NEAR_BARRIER if self.has_free_dates else _NEAR_BARRIER
        return self._block(start, smoothing, barrier, self._first_steps(_ROUGH), stage)

    def fine_blocks(
        self, guess: CollocationGuess, mesh: Mesh, history: History
    ) -> Iterator[Block[FineSolution]]:
        """With sharp edges and switches: in long steps, and then in shorter ones."""
        stage = functools.partial(FineSolution, history=history)
        tries = self._first_steps(_FINE), self._short_steps(_FINE)
        if self.model.independent == TIME:
            # Cartesian paths lie in curved valleys of the cost, which only short steps can follow.
            tries = tries[1], replace(tries[1], linearization_error=1e-4)
        if self.breaks_at is not None:
            mesh = mesh.with_free_throttle_at(guess.places_at(self.breaks_at()))
        start = guess.on(self.model, mesh)
        smoothing = Smoothing(_FINE_LEAK, room=history.room, is_tight=history.is_tight)
        block = self._block(start, smoothing, _FINE_BARRIER, tries[0], stage)
        yield block
        yield replace(block, settings=tries[1])

    def laid_blocks(
        self, guess: CollocationGuess, burns: Array | None, history: History
    ) -> Iterator[Block[FineSolution]]:
        """On a new mesh, with breaks at the `burns`, the shadows and the steps of the power."""
        if burns is None:
            burns = np.array([[guess.first, guess.last]])
        if not self.phase.is_linked:
            guess, burns = structure.without_idle_coasts(self.model, guess, burns)
        steps = structure.power_steps(self.model, guess)
        mesh = self._mesh(guess, burns, history.shadows, steps, history.mode, is_screening=False)
        return self.fine_blocks(guess, mesh, history)

    def _first_steps(self, settings: SolveSettings) -> SolveSettings:
        """With steps as long as this kind of phase allows."""
        if self.has_free_dates:
            return replace(settings, damping=0.01, linearization_error=0.05, total_gap=1.0)
        if self.model.problem.propulsion.is_sail and settings is _ROUGH:
            # A sail that is nearly edge on hardly answers its control, which invites wild steps.
            return replace(settings, damping=0.1, linearization_error=0.02, total_gap=0.1)
        return replace(settings, total_gap=0.1) if self.model.independent == TIME else settings

    def _short_steps(self, settings: SolveSettings) -> SolveSettings:
        """For where the cost is nearly flat, as when it hardly matters when the engine runs."""
        return replace(settings, damping=0.1, linearization_error=3e-3, total_gap=0.1)

    def _block(
        self,
        start: Iterate,
        smoothing: Smoothing,
        barrier: float,
        settings: SolveSettings,
        stage: Callable[..., T],
    ) -> Block[T]:
        transcription = Transcription(self.model, start, smoothing)
        nlp = transcription.nlp(barrier)

        def read(result: NlpResult, violation: float) -> T:
            return stage(result, violation, self.phase, transcription, nlp, self)

        return Block(
            nlp=nlp,
            settings=settings,
            cost_unit=transcription.cost_unit,
            ports=transcription.ports,
            read=read,
            burning=transcription.burning,
            parameters=transcription.parameters,
            sizes=transcription.local_sizes() if self.in_local_units else None,
            integrals=transcription.integrals,
            integral_units=transcription.integral_units,
            flight_errors=functools.partial(flight_errors, transcription),
            for_phase=lambda other: self.for_phase(other)._block(
                start, smoothing, barrier, settings, stage
            ),
        )


@dataclass(frozen=True, eq=False)
class RoughSolution(RadauSolution):
    """One with a free throttle. After the one that `is_last`, the switches are placed."""

    scheme: Radau
    may_retry: bool
    is_last: bool

    @property
    def is_finished(self) -> bool:
        return False

    @property
    def can_be_ranked(self) -> bool:
        """A Cartesian path may have left its mesh behind, or still be creeping along a valley."""
        if not self.may_retry or self.model.independent == LONGITUDE:
            return True
        if not self.is_usable:
            return not self.violation < _ROUGH_ERROR
        return bool(self.model.switches.numel() or self.errors.max() <= _ROUGH_ERROR)

    def refinements(self) -> Iterator[Block[PhaseSolution]]:
        scheme = self.scheme
        if not self.can_be_ranked:
            yield scheme.first_block(self.as_guess(), is_retry=True)
        if not self.is_usable:
            return
        if not self.is_last:
            yield scheme.second_block(self.as_guess() if scheme.has_free_dates else self.iterate)
        shadows = structure.shadows_of(self.model, self.iterate)
        has_switches = not self.model.has_smooth_throttle
        if has_switches:
            burns = None if self.model.is_steady else structure.burns_of(self.iterate)
            yield from scheme.laid_blocks(self.as_guess(), burns, History(Mode.FULL, shadows))
        history = History(Mode.FREE, shadows, owes_switches=has_switches)
        yield from scheme.laid_blocks(self.as_guess(), None, history)

    @property
    def shortfall(self) -> str:
        if self.is_usable:
            return "The mesh could not be refined."
        return f"No path was found: the solver stopped with {self.result.status}."


@dataclass(frozen=True, eq=False)
class History:
    """What one fine mesh hands to the next: the `mode` of the burns, the `shadows` that have been
    given coasts, and how many `meshes` there have been and how many `moves` of a close pass.

    It no longer `may_drop_arcs` once that has failed: near an unstable orbit, a burn too short to
    see may be what sets the path off. `room` is kept from the limits on the control.
    It `is_tight` once a burn's control has been left short of its full size. It `owes_switches`
    if they could not be placed from the rough solution, and are to be tried once more.
    """

    mode: Mode
    shadows: Array = field(default_factory=NO_SHADOWS.copy)
    meshes: int = 1
    moves: int = 0
    may_drop_arcs: bool = True
    room: float = 0.0
    is_tight: bool = False
    owes_switches: bool = False


@dataclass(frozen=True, eq=False)
class FineSolution(RadauSolution):
    """One with sharp edges, and with switches at breaks of its mesh."""

    scheme: Radau
    history: History

    @functools.cached_property
    def _shadows(self) -> Array:
        return structure.shadows_of(self.model, self.iterate)

    @property
    def _has_moving_pass(self) -> bool:
        may_follow = self.history.mode == Mode.FULL and self.history.moves < _MOST_MOVES
        return may_follow and len(self.held_intervals) > 0

    @functools.cached_property
    def _lacks_a_break(self) -> bool:
        """Whether the engine runs in a shadow, or at the wrong level of the power."""
        is_off_level = structure.is_off_its_levels(
            self.model, self.iterate, self.transcription.levels
        )
        return is_off_level or structure.lacks_a_coast(self.iterate.mesh, self._shadows)

    @property
    def _needs_a_new_mesh(self) -> bool:
        strength = structure.engine_strength(self.model)
        is_distorted = self._has_moving_pass or structure.has_collapsed(self.iterate.mesh, strength)
        return self._lacks_a_break or (is_distorted and self.history.may_drop_arcs)

    @property
    def _has_slack(self) -> bool:
        """Where thrust gains little, the barrier keeps a burn's control short of its full size. The
        flight has the full size, and no finer mesh would mend that error."""
        mesh = self.iterate.mesh
        vectors = self.iterate.controls[mesh.modes[mesh.owners] == Mode.FULL, :3]
        return bool((1 - np.linalg.norm(vectors, axis=1) > 10 * self.scheme.tolerance).any())

    @functools.cached_property
    def _dips(self) -> Array:
        """How far the control passes its limits in each interval."""
        checks = self.transcription.checks
        return np.zeros(len(self.errors)) if checks is None else checks.depths(self.iterate)

    @functools.cached_property
    def _excess(self) -> Array:
        """How many times too large the error of each interval is."""
        excess = self.errors / self.scheme.tolerance
        excess[self._dips > _DIP_TO_SPLIT] = _EXCESS_TO_SPLIT
        excess[self.held_intervals] = _EXCESS_TO_SPLIT
        return excess

    @property
    def is_finished(self) -> bool:
        is_fine = self._excess.max() <= 1 and self._dips.max() < _DIP_TO_LIFT
        return not self._needs_a_new_mesh and bool(is_fine)

    def refinements(self) -> Iterator[Block[PhaseSolution]]:
        scheme, old, mesh = self.scheme, self.history, self.iterate.mesh
        if not self.is_usable or old.meshes >= _MOST_MESHES + old.moves:
            return
        history = replace(old, meshes=old.meshes + 1, moves=old.moves + self._has_moving_pass)
        history = replace(history, is_tight=old.is_tight or self._has_slack, owes_switches=False)
        if old.owes_switches and not self.model.is_steady:
            # With sharp edges and a faint leak, its humps are closer to the true burns.
            burns = structure.burns_of(self.iterate)
            yield next(scheme.laid_blocks(self.as_guess(), burns, replace(history, mode=Mode.FULL)))
        if self._dips.max() <= _DIP_TO_SPLIT:
            history = replace(history, room=old.room + 1.5 * self._dips.max())
        if self._needs_a_new_mesh:
            blocks = self._laid_anew(history)
            if not old.may_drop_arcs:
                yield from blocks
                return
            yield next(blocks)
            yield from replace(self, history=replace(history, may_drop_arcs=False)).refinements()
        elif mesh.firsts[-1] <= _MOST_POINTS:
            yield from scheme.fine_blocks(self.as_guess(), mesh.refined(self._excess), history)
            if self._has_moving_pass:
                # A split frees the pass to move far, and a new mesh lets it move only a little.
                yield next(self._laid_anew(replace(history, may_drop_arcs=True)))

    def _laid_anew(self, history: History) -> Iterator[Block[FineSolution]]:
        is_whole = history.mode == Mode.FREE or self.model.is_steady
        burns = None if is_whole else structure.burns_of(self.iterate)
        shadows = structure.with_earlier(self._shadows, history.shadows)
        return self.scheme.laid_blocks(self.as_guess(), burns, replace(history, shadows=shadows))

    def supersedes(self, earlier: PhaseSolution) -> bool:
        if not (isinstance(earlier, FineSolution) and self._needs_a_new_mesh):
            return True
        return not self._lacks_a_break and bool(self.errors.max() < earlier.errors.max())

    @property
    def wants_other_burns(self) -> bool:
        return self.wants_a_burn or self.wants_a_coast

    def with_other_burns(self) -> Block[PhaseSolution]:
        if self.wants_a_coast:
            burns = structure.burns_by_primer(self.iterate, self.primers)
        elif self.wants_a_burn:
            burns = structure.with_new_burns(self.iterate, self.coast_primers, MOST_PRIMER)
        else:
            burns = structure.burns_of(self.iterate)
        history = History(Mode.FULL, self._shadows)
        return next(self.scheme.laid_blocks(self.as_guess(), burns, history))

    @property
    def shortfall(self) -> str:
        if self.history.mode == Mode.FREE and not self.model.has_smooth_throttle:
            return "The switches could not be placed."
        if not self.result.converged:
            return f"The solver stopped with {self.result.status}."
        if self.errors.max() > self.scheme.tolerance:
            return f"The mesh's error is still {self.errors.max():.1e}."
        if len(self.held_intervals):
            return "A close pass is still held in place by the mesh."
        if self.wants_a_burn:
            return "The switching function shows that another burn would pay."
        return "The switching function shows that a burn is too long." if self.wants_a_coast else ""

"""From a guess to the averaged optimum: the NLP is solved again as each smoothing is taken away."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...solvers import Budget, NlpSolver
from ...support.arrays import Array
from ...support.units import TURN
from .ends import End
from .mean_path import MeanPath, shares_of
from .model import Datum
from .orbit import MASS, PHASE, SLOW
from .steering import level_for, primer_lengths
from .transcription import Elements, Settings, Transcription

_FADE, _LEAST_WIDTH = 0.15, 0.004
# A logistic throttle that opens over this share of the quadrature's spacing is summed to 1e-3.
_SPACINGS_TO_OPEN = 0.35
_ROUGH, _FINE, _FEASIBLE = 1e-5, 1e-7, 1e-5
_MOST_ITERATIONS, _MOST_INTERVALS = 250, 200
# The mesh is refined where the defect between points exceeds this share of the whole delta-v.
_MESH_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Optimum:
    """`end_costs` is as `Transcription` gives it."""

    path: MeanPath
    settings: Settings
    cost: float
    converged: bool
    violation: float
    end_costs: Array

    @property
    def is_feasible(self) -> bool:
        return self.violation < _FEASIBLE

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.is_feasible, self.cost if self.is_feasible else self.violation


class Optimizer:
    def __init__(self, elements: Elements, solver: NlpSolver, budget: Budget) -> None:
        self._elements, self._solver, self._budget = elements, solver, budget
        self._model, self._problem = elements.model, elements.model.problem
        self.iterations = 0

    def solve(self, path: MeanPath, settings: Settings, tolerance: float = _FINE) -> Optimum:
        transcription = Transcription(self._elements, path, settings)
        solver = replace(
            self._solver,
            tolerance=max(self._solver.tolerance, tolerance),
            max_iterations=min(self._solver.max_iterations, _MOST_ITERATIONS),
        )
        result = solver.solve(transcription.nlp, self._budget)
        self.iterations += result.iterations or 0
        found, violation = transcription.path_at(result.x), transcription.nlp.violation(result.x)
        cost = found.cost(self._model) if math.isfinite(violation) else math.inf
        end_costs = transcription.end_costs(result.multipliers)
        self._budget.report(
            f"averaged: {found.turns:,.1f} revolutions after {self.iterations} iterations"
        )
        return Optimum(found, settings, cost, result.converged, violation, end_costs)

    def rough(self, guess: MeanPath, settings: Settings) -> Optimum:
        return self.solve(guess, replace(settings, smoothing=1e-4, barrier=1e-3), _ROUGH)

    def finished(self, rough: Optimum) -> Optimum:
        """Each stage that fails is passed over, and the result is then not `converged`."""
        best, is_whole = rough, True
        settings = replace(rough.settings, smoothing=1e-6, barrier=1e-6)
        for narrowing in (0.3, 0.09) if self._model.throttle_law == "fuel" else ():
            path = self._sharpened(best.path, narrowing * rough.path.widths.max())
            trial = self.solve(path, replace(settings, smoothing=1e-5), _ROUGH)
            best = trial if trial.is_feasible else best
        settings = replace(settings, short_period=not self._problem.forces.is_keplerian)
        path = replace(self._with_best_phases(best), fade=_FADE)
        path = self._sharpened(path, 0.0) if self._model.throttle_law == "fuel" else path
        for stage in range(3):
            finer = self._refined(path)
            if stage and finer is path:
                break
            trial = self.solve(finer, settings)
            if not trial.is_feasible:
                is_whole = False
                break
            best, path = trial, trial.path
        linked = [self.solve(best.path, each) for each in self._phase_links(best)]
        best = min(
            (each for each in linked if each.is_feasible), key=lambda o: o.cost, default=best
        )
        return replace(best, converged=best.converged and is_whole)

    def _sharpened(self, path: MeanPath, least: float) -> MeanPath:
        """With each throttle as sharp as the quadrature can sum, and as open as it was."""
        shapes, weights = path.states[:, 1:SLOW], path.controls[:, :SLOW]
        lengths, dwells = primer_lengths(shapes, weights, 4 * self._model.points)
        changes = np.abs(np.roll(lengths, -1, axis=1) - np.roll(lengths, 1, axis=1)) * 2

        def throttles(levels: Array, widths: Array) -> Array:
            return np.asarray(1 + np.tanh((lengths - levels[:, None]) / (2 * widths[:, None]))) / 2

        before = throttles(path.controls[:, SLOW], path.widths)
        switching = before * (1 - before) + 1e-300
        typical = np.sqrt((switching * changes**2).sum(axis=1) / switching.sum(axis=1))
        widths = np.maximum(_SPACINGS_TO_OPEN * typical, max(least, _LEAST_WIDTH))
        low, high = lengths.min(axis=1) - 7 * widths, lengths.max(axis=1) + 7 * widths
        duties = (before * dwells).mean(axis=1)
        levels = level_for(
            lambda at: (throttles(at, widths) * dwells).mean(axis=1), duties, low, high
        )
        return replace(path, widths=widths, controls=np.column_stack([weights, levels]))

    def _with_best_phases(self, optimum: Optimum) -> MeanPath:
        """Short-period terms make some phases of an osculating end cheaper than others."""
        path = optimum.path
        if self._problem.forces.is_keplerian:
            return path
        frees = []
        for side, end in enumerate(self._elements.ends):
            trials = np.tile(path.free[side], (1 if end.phase is None else 24, 1))
            if end.phase is not None:
                trials[:, end.phase] += np.linspace(-math.pi, math.pi, len(trials), endpoint=False)
            changes = self._mean_of(end, trials, path, side)[:, :SLOW] - path.nodes[-side, :SLOW]
            # A change of the slow elements costs in second order too, whatever its sign.
            size = np.abs(optimum.end_costs[side]).max()
            costs = changes @ optimum.end_costs[side] + size**2 * (changes**2).sum(axis=1) / 4
            frees.append(trials[np.argmin(costs)])
        return replace(path, free=(frees[0], frees[1]))

    def _mean_of(self, end: End, free: Array, path: MeanPath, side: int) -> Array:
        time = path.delay + side * path.duration
        rest = np.tile([path.nodes[-side, MASS], time, 0.0], (len(free), 1))
        inputs = np.hstack([end.with_slopes(free, time)[0], rest])
        return self._model.to_mean.values(inputs, np.ones((len(free), len(Datum))))

    def _refined(self, path: MeanPath) -> MeanPath:
        """With each interval halved whose polynomials stray from the equations."""
        steps = np.diff(path.breaks)
        shares = shares_of(path.breaks, np.array([0.3, 0.7]))
        arguments = path.arguments(self._model, shares)
        rates = self._model.rates(*arguments)[:, :SLOW] * path.duration
        powered = self._model.powered_rates(*arguments)[:, :SLOW]
        whole = np.linalg.norm(powered, axis=1).reshape(-1, 2).mean(axis=1) @ steps * path.duration
        defects = np.linalg.norm(rates - path.states_at(shares, 1)[:, :SLOW], axis=1)
        errors = np.nan_to_num(defects.reshape(-1, 2).mean(axis=1) * steps / whole)
        worst = np.argsort(-errors)[: max(min(_MOST_INTERVALS - len(steps), len(steps) // 2), 0)]
        split = worst[errors[worst] > _MESH_TOLERANCE]
        if not len(split):
            return path
        return path.on(np.sort(np.append(path.breaks, path.breaks[split] + steps[split] / 2)))

    def _phase_links(self, optimum: Optimum) -> Iterator[Settings]:
        """Where the phase at arrival matters and the time is not free to mend it, each of the two
        nearest counts of revolutions."""
        arrival, path = self._elements.ends[1], optimum.path
        is_timed = self._problem.objective != "time"
        matters = arrival.phase is None or optimum.settings.short_period
        if not (optimum.is_feasible and matters and (is_timed or arrival.boundary.moves)):
            return
        lead = path.nodes[-1, PHASE] - self._mean_of(arrival, path.free[1][None], path, 1)[0, SLOW]
        for turns in sorted({math.floor(lead / TURN), math.ceil(lead / TURN)}):
            yield replace(optimum.settings, turns=turns)

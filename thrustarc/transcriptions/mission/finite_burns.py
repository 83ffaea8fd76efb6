"""Turns a leg's impulses into burns, where its chemical engine has a stated thrust."""

from __future__ import annotations

import math

import numpy as np

from ...models.phases import Phase
from ...solvers import Budget
from ...support.arrays import Array
from ...support.units import TURN
from ..coasts import coast_in
from ..optimizer import Block, Nodes, Optimizer, PhaseSolution, Solved
from ..primer.scheme import ImpulsesSolution
from .schemes import thrust_scheme

_SAMPLES_A_BURN = 9
_SAMPLES_A_TURN = 64


def with_finite_burns(
    optimizer: Optimizer, solved: Solved[PhaseSolution], budget: Budget
) -> Solved[PhaseSolution]:
    """Optimized again with burns. If that fails the impulses stay, and the answer is not exact."""
    phases = optimizer.problem.phases
    if not any(map(_stands_for_burns, phases, solved.phases)):
        return solved
    solved = optimizer.with_best_burns(optimizer.refined(solved, budget), budget)
    if not (solved.is_feasible and any(map(_stands_for_burns, phases, solved.phases))):
        return solved
    budget.report("turning impulses into burns")
    blocks = [
        _block_of_burns(phase, own.nodes())
        if _stands_for_burns(phase, own)
        else own.with_other_burns()
        for phase, own in zip(phases, solved.phases, strict=True)
    ]
    burning = optimizer.refined(
        optimizer.persisted(optimizer.solve(blocks, budget), budget), budget
    )
    return burning if burning.is_feasible else solved


def _stands_for_burns(phase: Phase, own: PhaseSolution) -> bool:
    is_limited = phase.problem.propulsion.is_limited
    return is_limited and isinstance(own, ImpulsesSolution) and bool(own.plan.delta_v)


def _block_of_burns(phase: Phase, impulses: Nodes) -> Block[PhaseSolution]:
    guess = as_burns(phase, impulses)
    return thrust_scheme(phase, guess, is_cartesian=True).block_at_optimum(guess)


def as_burns(phase: Phase, nodes: Nodes) -> Nodes:
    """Each impulse becomes a burn that is centred on it, as if gravity were uniform meanwhile."""
    engine = phase.problem.propulsion
    fired = np.flatnonzero(nodes.jumps.any(axis=1))
    sizes = np.linalg.norm(nodes.jumps[fired], axis=1)
    moments = nodes.times[fired]
    masses = nodes.states[0, 6] * engine.mass_ratio(np.append(0.0, np.cumsum(sizes)))
    lengths = np.array(list(map(engine.burn_time, sizes, masses)))
    edges = moments[:, None] + np.outer(lengths, [-0.5, 0.5])
    edges = np.maximum.accumulate(edges.ravel()).reshape(-1, 2)
    in_burns = np.linspace(edges[:, 0], edges[:, 1], _SAMPLES_A_BURN)
    times = np.union1d(_coast_times(phase, nodes), in_burns)

    before = np.maximum(np.searchsorted(nodes.times, times, "right") - 1, 0)
    starts = np.where((times < nodes.times[0])[:, None], nodes.ends[0], nodes.states[before])
    coast = coast_in(phase.problem.forces)
    states = coast.flown(starts[:, :6], nodes.times[before], times)
    thrusts = np.zeros((len(times), 3))
    for (start, end), moment, impulse in zip(edges, moments, nodes.jumps[fired], strict=True):
        is_in_burn = (times >= start) & (times < end)
        done, since = (times[is_in_burn] - start) / (end - start), times[is_in_burn] - moment
        drift = (end - start) * done**2 / 2 - np.maximum(since, 0.0)
        states[is_in_burn] += np.hstack(
            [np.outer(drift, impulse), np.outer(done - (since >= 0), impulse)]
        )
        thrusts[is_in_burn] = engine.rated_thrust * impulse / np.linalg.norm(impulse)
    mass = np.interp(times, edges.ravel(), np.repeat(masses, 2)[1:-1])
    return Nodes(times, np.column_stack([states, mass]), thrusts)


def _coast_times(phase: Phase, nodes: Nodes) -> Array:
    forces = phase.problem.forces
    spans = np.diff(nodes.times)
    sundman_rates = forces.paces(nodes.times, nodes.states[:, :3]) + forces.spin
    turns = spans * np.maximum(sundman_rates[1:], sundman_rates[:-1]) / TURN
    return np.concatenate(
        [
            np.linspace(start, start + span, 2 + math.ceil(_SAMPLES_A_TURN * count))
            for start, span, count in zip(nodes.times, spans, turns, strict=False)
        ]
    )

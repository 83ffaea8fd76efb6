"""Flies each interval under its own control: to measure and correct defects, and for the result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...engine import Piecewise
from ...engine.piecewise import node_times
from ...engine.tables import chebyshev_in_powers
from ...models.problem.coordinates import LONGITUDE
from ...results import Trajectory
from ...solvers import Nlp
from ...solvers.least_change import least_change
from ...solvers.stacking import Part
from ...support.arrays import Array
from ..retiming import at_nodes_in_time, breaks_from
from .iterate import Iterate
from .mesh import MOST_DEGREE, Mode
from .model import STATES, TIME, Model
from .transcription import Transcription

_MOST_STEPS, _MOST_CORRECTIONS, _SAMPLES = 500, 8, 33
_ACTIVE, _CLEAR = 1e-6, 2e-8
_TO_POWERS = chebyshev_in_powers(MOST_DEGREE).T


def _launch(model: Model, solved: Iterate) -> tuple[Array, Array]:
    mesh = solved.mesh
    series = _TO_POWERS @ mesh.series(solved.controls[:, :3])
    # With no control to scale, a coast is given one that its switches never come near.
    series[mesh.modes == Mode.OFF, 0] = 0.5
    cap = np.where(
        mesh.modes == Mode.FULL, 0.0, 1.0 if model.problem.propulsion.is_limited else 1e3
    )
    settings = [mesh.widths, cap, mesh.modes != Mode.OFF, solved.levels(model)]
    settings.append(series.reshape(len(series), -1))
    parameters = np.column_stack([*settings, np.tile(solved.parameters, (len(series), 1))])
    return solved.states[mesh.firsts[:-1]], parameters


def defects(model: Model, solved: Iterate) -> Array:
    """Where each interval really ends, less where the next one starts."""
    flown = model.flow.propagate(*_launch(model, solved), 0.0, 1.0, _MOST_STEPS)
    ends = np.where(flown.finished[:, None], flown.states, np.inf)
    return np.asarray(ends - solved.states[solved.mesh.firsts[1:]])


def correct_defects(
    legs: Sequence[tuple[Transcription, Part]], nlp: Nlp, x: Array
) -> tuple[list[Iterate], float]:
    """The nearest point whose intervals, as really flown, join up and keep to the path's limits.

    Each defect is put into the equations as a jump at its interval's end. So how well the
    trajectory flies does not depend on the mesh, though how good it is does. Also returns the
    largest error that is left.
    """
    equations, values = nlp.equations, nlp.equations.residuals(x)
    jumps = [np.zeros((len(leg.mesh.degrees), STATES)) for leg, _ in legs]
    motion = np.concatenate([part.rows[leg.motion] for leg, part in legs])
    loose = np.flatnonzero(np.minimum(x - nlp.lower, nlp.upper - x) > _ACTIVE)
    wanted = np.clip(values, nlp.least, nlp.most)
    is_held = np.minimum(values - nlp.least, nlp.most - values) < _ACTIVE
    best, step_for = ([leg.unpack(x[part.columns]) for leg, part in legs], np.inf), None
    for _ in range(_MOST_CORRECTIONS):
        iterates, values = (
            [leg.unpack(x[part.columns]) for leg, part in legs],
            equations.residuals(x),
        )
        others = np.abs(values - wanted) * is_held
        others[motion] = 0.0
        error, breached = others.max(), []
        for (leg, part), solved, jump in zip(legs, iterates, jumps, strict=True):
            gaps, (rows, depths) = defects(leg.model, solved), _breaches(leg, solved)
            error, rows = max(np.abs(gaps).max(), depths.max(initial=0), error), part.rows[rows]
            jump += np.nan_to_num(gaps, posinf=0, neginf=0)
            wanted[part.rows[leg.motion]] = leg.end_slopes()[:, None] * jump[leg.mesh.owners]
            wanted[rows] = values[rows] + depths + _CLEAR
            breached += rows.tolist()
        is_slow = error > max(best[1] / 10, 1e-10)
        if error < best[1]:
            best = iterates, error
        elif best[1] < 1e-11 or not np.isfinite(error):
            break
        if error < 2e-14 * (1 + iterates[-1].states[-1, TIME] / 10):
            break
        if step_for is None or error > 1e-6 or is_slow or not is_held[breached].all():
            is_held[breached] = True
            step_for = least_change(equations, x, is_held, loose)
        x = x.copy()
        x[loose] += step_for((wanted - values)[is_held])
        x = np.clip(x, nlp.lower, nlp.upper)
    return best


def _breaches(transcription: Transcription, solved: Iterate) -> tuple[Array, Array]:
    """Where the flown path passes a limit: the rows of the nearest margins, and how far."""
    model, mesh = transcription.model, solved.mesh
    margins = model.watched(solved.states, solved.parameters)[0]
    lowest = np.minimum(
        np.minimum.reduceat(margins[:-1], mesh.firsts[:-1]), margins[mesh.firsts[1:]]
    )
    spread = np.maximum.reduceat(margins[:-1], mesh.firsts[:-1]) - lowest
    (starts, parameters), found = _launch(model, solved), dict[int, float]()
    for interval, limit in zip(*np.nonzero(lowest < 0.2 * spread + 1e-4), strict=True):
        path = model.flow.trace(
            starts[interval], parameters[interval], 0.0, 1.0, _MOST_STEPS
        ).states
        shares = np.linspace(0, 1, _SAMPLES)
        for _ in range(3):
            along = model.watched(path(shares), solved.parameters)[0][:, limit]
            worst, step = shares[along.argmin()], shares[1] - shares[0]
            shares = np.linspace(max(worst - step, 0), min(worst + step, 1), _SAMPLES)
        if not along.min() < -_CLEAR:
            continue
        place = mesh.breaks[interval] + worst * mesh.widths[interval]
        nearest, second = np.argsort(np.abs(mesh.grid[1:-1] - place))[:2] + 1
        # If the dip is between two points that are as low, lifting one would only halve it.
        is_level = abs(margins[second, limit] - margins[nearest, limit]) < _ACTIVE - along.min()
        for row in transcription.margins[[nearest, second][: 1 + is_level], limit]:
            found[row] = max(found.get(row, 0.0), -along.min())
    return np.array(list(found), dtype=int), np.array(list(found.values()))


def trajectory_of(model: Model, solved: Iterate, costates: Array) -> Trajectory:
    """`costates` are in the method's coordinates, at the points."""
    mesh, problem, parts = solved.mesh, model.problem, []
    estimate = Piecewise(mesh.breaks, mesh.series(costates))
    for interval, (start, parameters) in enumerate(zip(*_launch(model, solved), strict=True)):
        trace = model.flow.trace(start, parameters, 0.0, 1.0, _MOST_STEPS)
        shares, states, steps = (
            node_times(trace.states.breaks),
            trace.states.at_nodes(),
            np.arange(len(trace.sides)),
        )
        if model.independent == LONGITUDE:
            shares, states, steps = at_nodes_in_time(trace.states, TIME, parameters[0])
        grid = mesh.breaks[interval] + shares * parameters[0]
        along = estimate.within(np.full(grid.shape, interval), grid)
        parts.append(
            (shares, states, np.tile(parameters, (len(steps), 1)), trace.sides[steps], along)
        )
    shares, states, parameters, sides, along = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    rows, nodes = states.reshape(-1, STATES), shares.shape[1]
    own, thrust = model.describe(
        shares.reshape(-1, 1),
        rows,
        np.repeat(parameters, nodes, axis=0),
        np.repeat(sides, nodes, axis=0),
    )
    (gradients,) = model.to_costates(rows, along.reshape(-1, STATES))
    gradients *= model.thrust if problem.objective == "energy" else 1.0
    gain = problem.with_parameters(solved.parameters).propulsion.gains(
        rows[:, TIME], own, gradients, parameters[:, 3].repeat(nodes)
    )
    breaks = breaks_from(states[:, -1, TIME], problem.timing.allowed(solved.states[-1, TIME]))
    breaks[0] = solved.states[0, TIME]
    switching = Piecewise.through(breaks, (problem.objective == "fuel") - gain)
    return Trajectory(
        problem.scales,
        states=Piecewise.through(breaks, own),
        thrust=Piecewise.through(breaks, thrust),
        thrusting=parameters[:, 2] > 0,
        costates=Piecewise.through(breaks, gradients),
        switching=None if problem.objective == "energy" else switching,
        parameters=solved.parameters if len(solved.parameters) else None,
    )

"""Flies each interval under its own control: to measure its errors, and for the result."""

from __future__ import annotations

import numpy as np

from ...engine import Piecewise
from ...engine.piecewise import node_times
from ...engine.tables import chebyshev_in_powers
from ...models.problem.coordinates import LONGITUDE
from ...results import Trajectory
from ...solvers.correction import ACTIVE, TrueErrors
from ...support.arrays import Array
from ..retiming import at_nodes_in_time, breaks_from
from .iterate import Iterate
from .mesh import MOST_DEGREE, Mode
from .model import STATES, TIME, Model
from .transcription import Transcription

# An interval takes a few steps, so one that takes this many has met a singularity.
_MOST_STEPS = 500
# The lowest point of an interval is sought on three ever finer grids of so many samples.
_SAMPLES = 33
# A path is lifted this far clear of a limit, which is a fifth of what verification allows.
_CLEAR = 2e-8
_TO_POWERS = chebyshev_in_powers(MOST_DEGREE).T


def _flight_arguments(model: Model, solved: Iterate) -> tuple[Array, Array]:
    """For each interval, the first state and the parameters of the model's `flow`."""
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
    flown = model.flow.propagate(*_flight_arguments(model, solved), 0.0, 1.0, _MOST_STEPS)
    ends = np.where(flown.finished[:, None], flown.states, np.inf)
    return np.asarray(ends - solved.states[solved.mesh.firsts[1:]])


def flight_errors(transcription: Transcription, x: Array) -> TrueErrors:
    """Each interval's true defect, as a jump at its end that the equations of motion must allow
    for; and how far the flown path passes a limit between the points."""
    solved = transcription.unpack(x)
    gaps = defects(transcription.model, solved)
    jumps = np.nan_to_num(gaps, posinf=0, neginf=0)[solved.mesh.owners]
    margins, depths = _breaches(transcription, solved)
    errors = [
        TrueErrors(
            np.append(transcription.motion, margins),
            -np.append(transcription.end_weights()[:, None] * jumps, depths + _CLEAR),
            float(np.append(np.abs(gaps), depths).max()),
        )
    ]
    if transcription.checks is not None:
        errors.append(transcription.checks.breaches(solved))
    is_bounded = any(each.at == "integral" for each in transcription.model.problem.constraints)
    if is_bounded and np.isfinite(gaps).all():
        errors.append(_integral_errors(transcription, solved, x[transcription.integrals]))
    return TrueErrors.together(errors)


def _integral_errors(transcription: Transcription, solved: Iterate, planned: Array) -> TrueErrors:
    """How far the integrals along the flown path are from the quadrature's."""
    model = transcription.model
    path = trajectory_of(model, solved, np.ones((len(solved.controls), STATES)))
    problem = model.problem.with_parameters(solved.parameters)
    flown = np.array([path.integral(problem, each)[0] for each in problem.integrands])
    excesses = flown / transcription.integral_units - planned
    return TrueErrors(transcription.integral_rows, excesses, float(np.abs(excesses).max()))


def _breaches(transcription: Transcription, solved: Iterate) -> tuple[Array, Array]:
    """Where the flown path passes a limit: the rows of the nearest margins, and how far."""
    model, mesh = transcription.model, solved.mesh
    margins = model.watched(solved.states, solved.parameters)[0]
    lowest = np.minimum(
        np.minimum.reduceat(margins[:-1], mesh.firsts[:-1]), margins[mesh.firsts[1:]]
    )
    spread = np.maximum.reduceat(margins[:-1], mesh.firsts[:-1]) - lowest
    (starts, parameters) = _flight_arguments(model, solved)
    found = dict[int, float]()
    for interval, limit in zip(*np.nonzero(lowest < 0.2 * spread + 1e-4), strict=True):
        path = model.flow.trace(
            starts[interval], parameters[interval], 0.0, 1.0, _MOST_STEPS
        ).states
        fractions = np.linspace(0, 1, _SAMPLES)
        for _ in range(3):
            along = model.watched(path(fractions), solved.parameters)[0][:, limit]
            worst = fractions[along.argmin()]
            step = fractions[1] - fractions[0]
            fractions = np.linspace(max(worst - step, 0), min(worst + step, 1), _SAMPLES)
        if not along.min() < -_CLEAR:
            continue
        place = mesh.breaks[interval] + worst * mesh.widths[interval]
        nearest, second = np.argsort(np.abs(mesh.grid[1:-1] - place))[:2] + 1
        # If the dip is between two points that are as low, lifting one would only halve it.
        is_level = abs(margins[second, limit] - margins[nearest, limit]) < ACTIVE - along.min()
        for row in transcription.margins[[nearest, second][: 1 + is_level], limit]:
            found[row] = max(found.get(row, 0.0), -along.min())
    return np.array(list(found), dtype=int), np.array(list(found.values()))


def trajectory_of(model: Model, solved: Iterate, costates: Array) -> Trajectory:
    """`costates` are in the method's coordinates, at the points."""
    mesh, problem, parts = solved.mesh, model.problem, []
    estimate = Piecewise(mesh.breaks, mesh.series(costates))
    for interval, (start, parameters) in enumerate(
        zip(*_flight_arguments(model, solved), strict=True)
    ):
        trace = model.flow.trace(start, parameters, 0.0, 1.0, _MOST_STEPS)
        fractions = node_times(trace.states.breaks)
        states = trace.states.at_nodes()
        steps = np.arange(len(trace.sides))
        if model.independent == LONGITUDE:
            fractions, states, steps = at_nodes_in_time(trace.states, TIME, parameters[0])
        grid = mesh.breaks[interval] + fractions * parameters[0]
        along = estimate.within(np.full(grid.shape, interval), grid)
        parts.append(
            (fractions, states, np.tile(parameters, (len(steps), 1)), trace.sides[steps], along)
        )
    fractions, states, parameters, sides, along = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    rows = states.reshape(-1, STATES)
    nodes = fractions.shape[1]
    own, thrust = model.describe(
        fractions.reshape(-1, 1),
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

"""Reads the burns and eclipses off a solution, and makes a mesh with points on their edges."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...models.problem.estimates import is_whole_orbit
from ...support.arrays import Array
from ..humps import DIP, FAINT_THROTTLE, full_burns, humps
from .iterate import CollocationGuess, Iterate
from .mesh import Mesh, Mode
from .model import STATES, TIME, Model

# The least samples along a phase in which steps of the power are sought.
_STEP_SAMPLES = 400
# New burns together are this fraction of the others.
_SEED = 0.01
# In the independent variable: an arc that is shorter has collapsed.
_SHORTEST = 1e-4
# In units of gravity. A stronger engine's burns matter though they are briefer than that.
_STRONG = 3.0
NEAR_SHADOW = 1e-4
"""A pass this close to a shadow is given a brief coast, since it may yet become an eclipse."""
# In the independent variable: half of that coast, and how far an eclipse moves and is the same one.
_LEAST_COAST = 1e-3
_SAME_PASS = 0.3


def burns_of(solved: Iterate) -> Array:
    """Rows of start and end. Each hump of a free throttle becomes a full burn of equal area."""
    mesh, throttles = solved.mesh, solved.controls[:, 3]
    if not (mesh.modes == Mode.FREE).any():
        is_on = np.diff(mesh.modes == Mode.FULL, prepend=False, append=False)
        return mesh.breaks[is_on].reshape(-1, 2)
    edges = mesh.breaks[0] + np.append(0, np.cumsum(mesh.weights * mesh.widths[mesh.owners]))
    is_off = throttles < FAINT_THROTTLE
    parts = humps(throttles, throttles < DIP, is_cut=np.diff(is_off, prepend=True))
    return full_burns(edges, throttles, [part for part in parts if not is_off[part.start]])


def with_new_burns(solved: Iterate, primers: Array, most: float) -> Array:
    """Its burns, and a brief one at each peak of `primers` over `most`."""
    burns = burns_of(solved)
    padded = np.pad(primers, 1)
    peaks = solved.mesh.grid[:-1][
        (primers > most) & (primers >= np.maximum(padded[:-2], padded[2:]))
    ]
    width = max(_SEED * np.diff(burns).sum() / len(peaks), 3 * _SHORTEST)
    seeds = np.clip(peaks[:, None] + [-width / 2, width / 2], *solved.mesh.breaks[[0, -1]])
    both = np.vstack([burns, seeds])
    return np.asarray(both[np.argsort(both[:, 0])])


def without_idle_coasts(
    model: Model, guess: CollocationGuess, burns: Array
) -> tuple[CollocationGuess, Array]:
    """A coast along an end's own orbit changes nothing, and so leaves the optimum undetermined."""
    problem = model.problem
    is_plain = problem.forces.is_autonomous and not problem.eclipses.bodies
    real = burns[np.diff(burns)[:, 0] > _SHORTEST * min(guess.last - guess.first, 1.0)]
    if not (len(real) and is_plain and problem.ends.revolutions is None):
        return guess, burns
    may_wait = [is_whole_orbit(problem, end) for end in problem.ends]
    ends = np.where(may_wait, real[[0, -1], [0, 1]], [guess.first, guess.last])
    start, end = guess.values(ends)[:, TIME]
    if problem.ends.arrival.moves or end - start <= problem.timing.shortest or not any(may_wait):
        return guess, burns
    shift = start * (model.independent == TIME)

    def values(at: Array) -> Array:
        rows = guess.values(at + shift)
        rows[:, TIME] -= start
        return rows

    first, last = ends - shift
    return replace(guess, first=first, last=last, values=values), real - shift


def shadows_of(model: Model, solved: Iterate) -> Array:
    """For each eclipse or near miss, a row of its start, its darkest moment and its end."""
    from scipy.interpolate import CubicSpline

    if not model.light.numel():
        return np.zeros((0, 3))
    guess, mesh = solved.as_guess(), solved.mesh
    grid = np.linspace(guess.first, guess.last, 3 * len(mesh.grid))
    lights = model.watched(guess.values(grid)[:, : solved.states.shape[1]], solved.parameters)[1]
    found = []
    for light in np.nan_to_num(lights, nan=-1.0).T:
        curve = CubicSpline(grid, light)
        edges = np.concatenate([grid[:1], curve.solve(0.0, extrapolate=False), grid[-1:]])
        turns = np.concatenate([grid[[0, -1]], curve.derivative().roots(extrapolate=False)])
        for darkest in turns[curve(turns) < NEAR_SHADOW]:
            after = np.clip(np.searchsorted(edges, darkest), 1, len(edges) - 1)
            start, end = edges[after - 1 : after + 1] if curve(darkest) < 0 else (darkest, darkest)
            found.append(
                (min(start, darkest - _LEAST_COAST), darkest, max(end, darkest + _LEAST_COAST))
            )
    return np.array(sorted(found)).reshape(-1, 3)


def power_steps(model: Model, guess: CollocationGuess) -> Array:
    """Rows of where each stretch of one level of the power starts, and whether there is thrust."""
    if not model.switches.numel():
        return np.array([[guess.first, 1.0]])
    from scipy.interpolate import CubicSpline

    grid = np.linspace(guess.first, guess.last, _STEP_SAMPLES + int(8 * (guess.last - guess.first)))
    switches = model.switch_values(guess.values(grid)[:, :STATES], guess.parameters)[0]
    roots = (CubicSpline(grid, each).roots(extrapolate=False) for each in switches.T)
    starts = np.unique(np.concatenate([grid[:1], *roots]))
    middles = (starts + np.append(starts[1:], guess.last)) / 2
    levels = model.levels(guess.values(middles)[:, :STATES], guess.parameters)
    return np.column_stack([starts, levels > 0])


def is_off_its_levels(model: Model, solved: Iterate, planned: Array) -> bool:
    """Whether the power anywhere is not at the level that its interval was solved for."""
    low, high = (model.levels(solved.states[:-1], solved.parameters, m) for m in (1e-6, -1e-6))
    levels = planned[solved.mesh.owners]
    return bool(((levels < low) | (levels > high)).any())


def burns_by_primer(solved: Iterate, primers: Array) -> Array:
    """Where thrust gains more than it costs."""
    grid = solved.mesh.grid
    cells = np.concatenate([grid[:1], (grid[1:-1] + grid[:-2]) / 2, grid[-1:]])
    return np.asarray(cells[np.diff(primers > 1, prepend=False, append=False)].reshape(-1, 2))


def mesh_for(
    burns: Array,
    shadows: Array,
    steps: Array,
    pins: Array,
    density: Array,
    mode: Mode,
    degree: int,
    strength: float = 1.0,
) -> Mesh:
    """The engine is in `mode` during the burns, but off in the shadows and with no power.

    An arc also ends at each of the power's `steps`; and at each of the `pins` that has no other end
    near it, from which it cannot move. `strength` is the `engine_strength`.
    """
    first, last = density[0, [0, -1]]
    places = np.array([first, *burns.ravel(), *shadows[:, ::2].ravel(), *steps[:, 0], last])
    marks = np.unique(np.clip(places, first, last))
    middles = (marks[1:] + marks[:-1])[:, None] / 2
    is_on = ((burns[:, 0] < middles) & (middles < burns[:, 1])).any(axis=1)
    is_on &= ~((shadows[:, 0] < middles) & (middles < shadows[:, 2])).any(axis=1)
    stretches = np.maximum(np.searchsorted(steps[:, 0], middles[:, 0]) - 1, 0)
    is_on &= steps[stretches, 1] > 0
    is_long = np.diff(marks) > _SHORTEST * min(last - first, 1 / strength)
    starts = marks[:-1][is_long]
    is_on = is_on[is_long]
    changes = np.flatnonzero(np.diff(is_on) | (np.diff(stretches[is_long]) > 0)) + 1
    ends = np.concatenate([[first], starts[changes], [last]])
    is_on = is_on[np.append(0, changes)]
    pins = np.array(
        [pin for pin in pins if np.abs(ends[1:-1] - pin).min(initial=np.inf) > pins[0] - first]
    )
    places = np.searchsorted(ends, pins)
    ends, is_on = np.insert(ends, places, pins), np.insert(is_on, places, is_on[places - 1])
    mesh = Mesh.of(ends, np.where(is_on, mode, Mode.OFF), density, degree)
    # A coast keeps the darkest moment inside it, and its ends in the light.
    reach, edges = mesh.reach, set()
    reach[np.searchsorted(ends, pins) - 1] = pins[:, None]
    for darkest in shadows[:, 1]:
        arc = int(np.clip(np.searchsorted(ends, darkest) - 1, 0, len(is_on) - 1))
        if arc > 0:
            reach[arc - 1, 1] = min(reach[arc - 1, 1], darkest - _LEAST_COAST / 2)
            edges.add(arc - 1)
        if arc < len(is_on) - 1:
            reach[arc, 0] = max(reach[arc, 0], darkest + _LEAST_COAST / 2)
            edges.add(arc)
    return replace(mesh, edges=np.array(sorted(edges), dtype=int))


def with_earlier(shadows: Array, earlier: Array) -> Array:
    """A coast that has lost its eclipse is kept, or the eclipse would come back. One whose eclipse
    has moved a little reaches to cover both places."""
    kept = []
    for darkest in earlier[:, 1]:
        if not ((shadows[:, 0] < darkest) & (darkest < shadows[:, 2])).any():
            marks = [darkest, *shadows[np.abs(shadows[:, 1] - darkest) < _SAME_PASS, 1]]
            kept.append((min(marks) - _LEAST_COAST, darkest, max(marks) + _LEAST_COAST))
    return np.vstack([shadows, np.reshape(kept, (-1, 3))])


def engine_strength(model: Model) -> float:
    """One, or for an engine far stronger than gravity, how many times briefer its burns may be."""
    problem = model.problem
    push = problem.propulsion.rated_thrust / problem.ends.initial_mass
    return max(push / _STRONG, 1.0) if problem.propulsion.is_limited else 1.0


def has_collapsed(mesh: Mesh, strength: float = 1.0) -> bool:
    """Whether an arc has shrunk to nothing, so that the path has one switch too many."""
    lengths = np.diff(mesh.breaks[mesh.arc_ends], prepend=mesh.breaks[0])
    return bool((lengths < _SHORTEST * min(np.ptp(mesh.breaks), 1 / strength)).any())


def lacks_a_coast(mesh: Mesh, shadows: Array) -> bool:
    """Whether the engine is on at the darkest moment of a true eclipse."""
    darkest = shadows[shadows[:, 2] - shadows[:, 0] > 2.001 * _LEAST_COAST, 1]
    owners = np.clip(np.searchsorted(mesh.breaks, darkest) - 1, 0, len(mesh.modes) - 1)
    return bool((mesh.modes[owners] != Mode.OFF).any())

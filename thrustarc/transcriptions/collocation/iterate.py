"""Values on a mesh, and paths from which a new mesh takes its values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Piecewise
from ...models.problem.coordinates import LONGITUDE
from ...support.arrays import Array
from ...support.units import TURN
from ..guesses import InitialGuess
from ..optimizer import Nodes
from .mesh import Mesh, Mode
from .model import MASS, STATES, TIME, Model

# In a first mesh: for each turn of longitude, or in Cartesian coordinates each radian of any orbit.
_INTERVALS_A_TURN = 4
_INTERVALS_A_RADIAN = 1.5
# A guess with no thrust of its own has this throttle, along the velocity.
_DEFAULT_THROTTLE = 0.3
# A free control starts this far inside its bounds, as an interior-point solver needs.
_INSIDE = 0.02


@dataclass(frozen=True, eq=False)
class CollocationGuess:
    """`values` gives the state and the control's vector anywhere from `first` to `last` of the
    independent variable."""

    first: float
    last: float
    values: Callable[[Array], Array]
    parameters: Array

    @classmethod
    def of(
        cls, model: Model, initial_guess: InitialGuess, parameters: Array
    ) -> CollocationGuess | None:
        """`None` if the independent variable does not rise along the guess."""
        problem = model.problem
        fractions = _fine_fractions(initial_guess, model.independent != LONGITUDE)
        times = fractions * initial_guess.duration
        places = initial_guess.states(fractions)
        edges = np.concatenate([[0], (fractions[1:] + fractions[:-1]) / 2, [1]])
        gains = np.zeros((len(times), 3))
        if initial_guess.velocity_gain is not None:
            gains = np.diff(initial_guess.velocity_gain(edges), axis=0)
        spent = np.append(0, np.cumsum(np.linalg.norm(gains, axis=1))[:-1])
        masses = problem.ends.initial_mass * problem.propulsion.mass_ratio(spent)
        states = np.column_stack([places, masses])
        own = model.states_of(times, states)
        if not (np.isfinite(own).all() and (np.diff(own[:, model.independent]) > 0).all()):
            return None
        accelerations = gains / (np.diff(edges) * initial_guess.duration)[:, None]
        if initial_guess.velocity_gain is None:
            available = model.in_model(own, parameters)[2]
            accelerations = _DEFAULT_THROTTLE * available * _unit(places[:, 3:])
        thrusts = accelerations * masses[:, None]
        return cls.through(model, Nodes(times, states, thrusts, parameters=parameters))

    @classmethod
    def through(cls, model: Model, nodes: Nodes) -> CollocationGuess:
        parameters = nodes.parameters_for(model.problem)
        states = np.nan_to_num(model.states_of(nodes.times, nodes.states))
        grid = states[:, model.independent] = np.maximum.accumulate(states[:, model.independent])
        _, axes, available = model.in_model(states, parameters)
        controls = np.einsum("nij,ni->nj", axes, nodes.thrusts) / available
        table = np.hstack([states, np.nan_to_num(controls)])

        def values(at: Array) -> Array:
            return np.column_stack([np.interp(at, grid, column) for column in table.T])

        return cls(grid[0], grid[-1], values, parameters)

    def nodes(self, model: Model, count: int) -> Nodes:
        """So many, at even steps of the independent variable."""
        grid = np.linspace(self.first, self.last, count)
        states, controls = np.split(self.values(grid), [STATES], axis=1)
        states[:, model.independent] = grid
        own, axes, available = model.in_model(states, self.parameters)
        thrusts = np.einsum("nij,nj->ni", axes, controls) * available
        return Nodes(states[:, TIME], own, thrusts, parameters=self.parameters)

    def places_inside(self, after_start: float, before_end: float) -> Array:
        """The independent variable at one time after the start, and at one before the end."""
        start, end = self.values(np.array([self.first, self.last]))[:, TIME]
        return self.places_at(np.array([start + after_start, end - before_end]))

    def places_at(self, times: Array) -> Array:
        """The independent variable at these times."""
        grid = np.linspace(self.first, self.last, 400)
        return np.asarray(np.interp(times, self.values(grid)[:, TIME], grid))

    def with_more_turns(self, count: int) -> CollocationGuess:
        """The similar spiral: each turn copies the old one that is as far along."""
        span = self.last - self.first
        stretch = 1 + count * TURN / span

        def values(at: Array) -> Array:
            along = self.first + (at - self.first) / stretch
            in_phase = along + (at - along + TURN / 2) % TURN - TURN / 2
            in_phase += TURN * ((in_phase < self.first) * 1.0 - (in_phase > self.last))
            slow, fast = self.values(along), self.values(in_phase.clip(self.first, self.last))
            slow[:, LONGITUDE], slow[:, STATES:] = at, fast[:, STATES:]
            slow[:, TIME] = (
                fast[:, TIME] + (along - in_phase) * self._time_a_radian(along)
            ) * stretch
            slow[:, TIME] = np.maximum.accumulate(slow[:, TIME] - slow[0, TIME])
            return slow

        return replace(self, last=self.last + count * TURN, values=values)

    def _time_a_radian(self, at: Array) -> Array:
        """One over the mean motion."""
        p, f, g = self.values(at)[:, :3].T
        return np.asarray((p / np.maximum(1 - f**2 - g**2, 0.02)) ** 1.5)

    def density(self, model: Model, intervals: int | None, least: int) -> Array:
        """Rows of places, and of the intervals that are wanted until each. Unless their count is
        given, it is what the path needs, and at `least` so many."""
        grid = np.linspace(self.first, self.last, 2 if model.independent == LONGITUDE else 20_000)
        if model.independent == LONGITUDE:
            wanted = (grid - self.first) / TURN * _INTERVALS_A_TURN
        else:
            bodies = model.problem.forces.attractors()
            distances = model.problem.forces.altitudes(grid, self.values(grid)[:, :3])
            distances = np.maximum(distances, 0) + [body.radius + 1e-3 for body in bodies]
            rates = 1 + np.sqrt(distances**-3 @ [body.gm for body in bodies])
            wanted = _INTERVALS_A_RADIAN * np.append(0, np.cumsum(rates[1:] * np.diff(grid)))
        return np.array([grid, wanted / wanted[-1] * (intervals or max(wanted[-1], least))])

    def on(self, model: Model, mesh: Mesh) -> Iterate:
        """The values at the points of a mesh, with controls that suit its modes."""
        values = self.values(mesh.grid)
        states = values[:, :STATES]
        vectors = values[:-1, STATES:]
        modes = mesh.modes[mesh.owners]
        states[:, model.independent] = mesh.grid
        initial_mass = model.problem.ends.initial_mass
        states[:, MASS] = states[:, MASS].clip(_INSIDE * initial_mass, initial_mass)
        sizes = np.linalg.norm(vectors, axis=1)
        most = (1 - 1.5 * _INSIDE) * model.problem.propulsion.throttle_bounds[1]
        sizes = np.select(
            [modes == Mode.OFF, modes == Mode.FULL], [0.0, 1.0], np.minimum(sizes, most)
        )
        if model.is_steady:
            sizes = np.where(modes == Mode.FREE, 1 - _INSIDE, sizes)
        spare = _INSIDE * (modes == Mode.FREE)
        controls = np.column_stack([_unit(vectors) * sizes[:, None], sizes + spare])
        ends = model.in_model(states[[0, -1]], self.parameters)[0]
        departure = model.problem.ends.departure.when(states[0, TIME]).nearest(ends[0])
        arrival = model.problem.ends.arrival.when(states[-1, TIME]).nearest(ends[1])
        return Iterate(mesh, states, controls, departure, arrival, self.parameters)


@dataclass(frozen=True, eq=False)
class Iterate:
    """`states` has a row for each point and for the end, and `controls` for each point."""

    mesh: Mesh
    states: Array
    controls: Array
    departure: Array
    arrival: Array
    parameters: Array

    def levels(self, model: Model) -> Array:
        """The level of the power, in the middle of each interval."""
        return model.levels(self.states[self.mesh.middles], self.parameters)

    def as_guess(self, directions: Array | None = None) -> CollocationGuess:
        """`directions` stand in for the control where the engine is nearly off."""
        mesh, vectors = self.mesh, self.controls[:, :3]
        if directions is not None:
            vectors = vectors + 1e-3 * _unit(directions)
        states = Piecewise(mesh.breaks, mesh.series(self.states))
        # The last point of an interval is short of its end, and a switch may follow.
        nearly = mesh.breaks[1:] - 1e-9 * mesh.widths
        grid = np.insert(mesh.grid[:-1], mesh.firsts[1:], nearly)
        vectors = np.insert(vectors, mesh.firsts[1:], vectors[mesh.firsts[1:] - 1], axis=0)

        def values(at: Array) -> Array:
            return np.column_stack([states(at), *(np.interp(at, grid, part) for part in vectors.T)])

        return CollocationGuess(mesh.breaks[0], mesh.breaks[-1], values, self.parameters)


def _unit(vectors: Array) -> Array:
    vectors = np.add(vectors, [0, 1e-12, 0])
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _fine_fractions(initial_guess: InitialGuess, is_cartesian: bool) -> Array:
    """Close enough that the position and the velocity turn little from each to the next."""
    fractions = np.linspace(0, 1, 400)
    radii = np.linalg.norm(initial_guess.states(fractions)[:, :3], axis=1)
    fractions = np.linspace(
        0, 1, 400 + int(min(initial_guess.duration / max(radii.min(), 0.05) ** 1.5, 1e5))
    )
    for _ in range(8):
        states = initial_guess.states(fractions)
        is_long = np.linalg.norm(np.diff(_unit(states[:, :3]), axis=0), axis=1) > 0.2
        if is_cartesian:
            # A jump stays as large when its step is halved, so only a few more are added there.
            is_long |= np.linalg.norm(np.diff(states[:, 3:], axis=0), axis=1) > 0.02
        if not is_long.any():
            break
        fractions = np.sort(np.append(fractions, (fractions[1:] + fractions[:-1])[is_long] / 2))
    return fractions

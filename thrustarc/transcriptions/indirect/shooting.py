"""The boundary value problem as equations in a few unknowns, over one leg or several."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models.problem.coordinates import LONGITUDE
from ...solvers import CurveProblem, RootProblem
from ...support.arrays import Array
from ...support.units import TURN
from ..ends import costate_sizes, end_coordinates
from ..guesses.estimate import Estimate
from .canonical import COSTATE, MASS, MASS_COSTATE, POINT, TIME, Canonical

# Settings: the numbers that continuation can vary without building anything anew. Two of them
# lead through problems that are not real. Turns that are not whole move the departure along its
# orbit, and in a rotating model an epoch other than zero turns that orbit.
SETTINGS = 5
THRUST, SMOOTHING, DURATION, TURNS, EPOCH = range(SETTINGS)
# The step of a difference in unknowns of order one, which leaves about five digits.
_DIFFERENCE = 1e-7
# The penalty on time not flown. Hecht and Botta do not print it; it is in their public code.
_FOR_TIME_NOT_FLOWN = 100.0


def smooth_settings(likely: Estimate) -> Array:
    """The settings of the fully smoothed problem, at the estimated thrust and duration."""
    return np.array([likely.thrust, 1.0, likely.duration, 0.0, 0.0])


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A row for each point. The Hamiltonian is the derivative of the cost in the duration."""

    residuals: Array
    hamiltonians: Array
    efforts: Array


@dataclass(eq=False)
class Shooting:
    """`legs` of equal span, flown from the departure to meet the arrival.

    Unknowns, all of order one, are the initial co-states, both ends' free coordinates, the
    logarithm of the duration over its setting if it `is_open`, and the starts of later legs.
    A `tail` caps the span of all legs but the first, which gathers them near the arrival.
    `papers_weights` counts the mass co-state as for a cost in propellant, which is far less.
    """

    canonical: Canonical
    is_open: bool = False
    legs: int = 1
    tail: float = 0.0
    papers_weights: bool = False

    def __post_init__(self) -> None:
        self.problem = problem = self.canonical.coordinate_system.problem
        self.boundaries = problem.ends.departure, problem.ends.arrival
        self.ends = [
            end_coordinates(self.canonical.coordinate_system, boundary)
            for boundary in self.boundaries
        ]
        self.typical = [
            end(at.start, at.time).full()[:, 0]
            for end, at in zip(self.ends, self.boundaries, strict=True)
        ]
        self.is_timed = problem.objective == "time"
        # At steady full thrust the mass is known throughout, and its co-state affects nothing.
        self.knows_mass = self.is_timed and problem.has_steady_thrust
        known = [self.canonical.independent]
        if self.knows_mass:
            known += [MASS, MASS_COSTATE]
        self._joined = [i for i in range(POINT) if i not in known]
        costates = 6 if self.knows_mass else 7
        counts = [costates, *(boundary.size for boundary in self.boundaries), int(self.is_open)]
        stops = np.cumsum([0, *counts, (self.legs - 1) * len(self._joined)]).tolist()
        self.costates, self.departure, self.arrival, self.length, self.nodes = (
            slice(*pair) for pair in itertools.pairwise(stops)
        )
        self.size = stops[-1]
        self._shapes = {(self.is_open, self.legs, self.tail): self}
        self._formulate()

    def reshaped(self, is_open: bool, legs: int, tail: float = 0.0) -> Shooting:
        """The same equations in another shape, built once."""
        shape = is_open, legs, tail
        if shape not in self._shapes:
            self._shapes[shape] = Shooting(self.canonical, *shape, self.papers_weights)
        return self._shapes[shape]

    def leg_rows(self, unknowns: Array, settings: Array) -> Array:
        """The legs of each row of unknowns in turn, as `Canonical` flies them."""
        return self._launch(unknowns, settings)[0].reshape(-1, POINT + 3)

    def evaluate(self, unknowns: Array, settings: Array, is_solid: bool = False) -> Evaluation:
        legs = self.leg_rows(unknowns, settings)
        if self.legs == 1:
            ends, efforts = self.canonical.fly(legs, is_solid)
        else:
            # Neighbouring points have most of their legs in common.
            legs, places = np.unique(legs, axis=0, return_inverse=True)
            ends, efforts = (part[places] for part in self.canonical.fly(legs, is_solid))
        residuals, hamiltonians = self._meet(
            unknowns, settings, ends.reshape(-1, self.legs * POINT)
        )
        return Evaluation(residuals, hamiltonians[:, 0], efforts.reshape(-1, self.legs).sum(axis=1))

    def misses(self, unknowns: Array, settings: Array) -> Array:
        """The sums of the squared residuals, of paths that a surface stops. With `papers_weights`,
        such a path is measured where it stops, and pays for the time that it has not flown."""
        if not self.papers_weights:
            return np.asarray((self.evaluate(unknowns, settings, True).residuals ** 2).sum(axis=1))
        ends, left = self.canonical.fly_until_stopped(self.leg_rows(unknowns, settings))
        residuals = self._meet(unknowns, settings, ends)[0]
        return np.asarray((residuals**2).sum(axis=1) + _FOR_TIME_NOT_FLOWN * left)

    def root_problem(self, settings: Array, exact: bool = False) -> RootProblem:
        """`settings` serve all starts, or have a row for each.

        Exact derivatives are flown at full precision. The search does with differences between
        neighbouring SIMD lanes, which cost a third as much and are good to five digits or so.
        """
        linearize = self._exact if exact else self._differenced
        return RootProblem(
            lambda z, rows: linearize(z, settings if settings.ndim == 1 else settings[rows])
        )

    def curve_problem(self, start: Array, change: Array) -> CurveProblem:
        """Along the settings `start + parameter * change`."""

        def evaluate(unknowns: Array, parameter: float) -> tuple[Array, Array]:
            steps = _DIFFERENCE * np.eye(self.size + 2, self.size + 1, -1)
            settings = start + (parameter - steps[:, -1:]) * change
            settings[:, SMOOTHING] = np.maximum(settings[:, SMOOTHING], 0.0)
            residuals = self.evaluate(unknowns - steps[:, :-1], settings).residuals
            return residuals[0], (residuals[0] - residuals[1:]).T / _DIFFERENCE

        return CurveProblem(evaluate)

    def offsets(self, frees: list[Array], settings: Array) -> Array:
        """The independent variable where each leg starts and the last ends, from the departure."""
        blank = self.unknowns_from(np.ones((self.legs, POINT)), frees, settings)
        return np.append(0.0, np.cumsum(self.leg_rows(blank, settings)[:, POINT]))

    def unknowns_from(self, points: Array, frees: list[Array], settings: Array) -> Array:
        """From the point at which each leg starts; the duration is that of the settings."""
        first_sizes, node_sizes = self._sizes.one(settings)
        points, head = points.copy(), points[0, COSTATE] / first_sizes
        if self.is_timed:
            points[:, COSTATE] /= np.linalg.norm(head[:6])
            head = head[self.costates] / np.linalg.norm(head[:6])
        points[:, TIME] -= settings[EPOCH] + settings[DURATION]
        nodes = (points[1:] / node_sizes)[:, self._joined]
        return np.concatenate([head, *frees, np.zeros(int(self.is_open)), nodes.ravel()])

    def _formulate(self) -> None:
        """Build the legs that the unknowns launch, and the residuals of the points they reach."""
        canonical, problem = self.canonical, self.problem
        unknowns, settings = SX.sym("z", self.size), SX.sym("settings", SETTINGS)
        reached = SX.sym("reached", POINT, self.legs)
        thrust, engine = settings[THRUST], settings[[THRUST, SMOOTHING]]
        duration = settings[DURATION] * (ca.exp(unknowns[self.length]) if self.is_open else 1)
        sizes = [
            costate_sizes(canonical.coordinate_system, y, thrust, settings[DURATION])
            for y in self.typical
        ]
        node_sizes = ca.vertcat(SX.ones(7), ca.sqrt(sizes[0] * sizes[1]), 1)
        self._sizes = Evaluator.of([settings], [sizes[0], node_sizes])

        frees = unknowns[self.departure, 0], unknowns[self.arrival, 0]
        start = self.ends[0](frees[0], 0)
        goal = self.ends[1](frees[1], settings[EPOCH] + duration)
        head = ca.vertcat(unknowns[self.costates], SX.zeros(int(self.knows_mass)))
        first = ca.vertcat(start, problem.ends.initial_mass, head * sizes[0], settings[EPOCH])
        final = ca.vertcat(goal, SX.zeros(8), settings[EPOCH] + duration)
        if canonical.in_elements:
            behind = math.floor((self.typical[1] - self.typical[0])[LONGITUDE] / TURN + 1e-9)
            first[LONGITUDE] -= TURN * (settings[TURNS] - behind)
        starts, spans = self._leg_starts(unknowns, settings, first, final, node_sizes)
        legs = ca.horzcat(
            *(ca.vertcat(point, span, engine) for point, span in zip(starts, spans, strict=True))
        )

        conditions = self._defects(reached, [*starts[1:], final], node_sizes, duration)
        last = reached[:, -1]
        for free, end, point, size in zip(frees, (start, goal), (first, last), sizes, strict=True):
            # Transversality: the co-state is normal to each way in which an end may move.
            ways = ca.jacobian(end, free)
            lengths = ca.sqrt(ca.sum1((ca.diag(size[:6]) @ ways) ** 2)).T
            conditions.append(ways.T @ point[7:13] / lengths)
        hamiltonian = self._hamiltonian(first, reached, frees[1], final[TIME], engine)
        if self.is_timed:
            # Only the direction of the co-states matters, so they are kept on a sphere.
            conditions.append((ca.sumsqr(head[:6]) - 1) / 2)
        elif self.is_open:
            conditions.append(hamiltonian / thrust)
        self._symbols = [unknowns, settings, ca.vec(reached)]
        self._legs = legs
        self._residual = ca.vertcat(*conditions)
        self._launch = Evaluator.of(self._symbols[:2], [ca.vec(legs)])
        self._meet = Evaluator.of(self._symbols, [self._residual, hamiltonian])

    def _leg_starts(
        self, unknowns: SX, settings: SX, first: SX, final: SX, node_sizes: SX
    ) -> tuple[list[SX], list[SX]]:
        """The point at which each leg starts, and its span."""
        problem, independent = self.problem, self.canonical.independent
        whole = final[independent] - first[independent]
        later = ca.fmin(whole / self.legs, self.tail or math.inf)
        spans = [whole - later * (self.legs - 1), *[later] * (self.legs - 1)]
        nodes = ca.vertsplit(unknowns[self.nodes, 0], len(self._joined))
        starts = [first]
        for leg in range(1, self.legs):
            point = SX.zeros(POINT)
            point[self._joined] = nodes[leg - 1] * node_sizes[self._joined]
            point[independent] = first[independent] + sum(spans[:leg])
            if self.canonical.in_elements:
                # A node keeps its time to the arrival when the duration or the epoch changes.
                point[TIME] += final[TIME]
            if self.knows_mass:
                elapsed = point[TIME] - settings[EPOCH]
                burnt = problem.propulsion.propellant(elapsed, settings[THRUST])
                point[MASS] = problem.ends.initial_mass - burnt
            starts.append(point)
        # A leg that would run backward is not flown.
        return starts, [ca.if_else(span > 0, span, math.nan) for span in spans]

    def _defects(self, reached: SX, targets: list[SX], node_sizes: SX, duration: SX) -> list[SX]:
        """The scaled gap from the end of each leg to its target: the next leg, or the arrival."""
        propulsion = self.problem.propulsion
        defects = []
        for leg, target in enumerate(targets):
            gap = (reached[:, leg] - target) / node_sizes
            if self.canonical.in_elements:
                gap[0] = ca.log(reached[0, leg] / target[0])
                gap[TIME] = 3 * gap[TIME] / duration
            else:
                # Hecht and Botta weigh squared position errors ten times.
                gap[:3] *= math.sqrt(10)
                if self.papers_weights and propulsion.burns_propellant:
                    weight = max(propulsion.consumption, 0.02)
                    gap[MASS_COSTATE] *= node_sizes[MASS_COSTATE] * weight
            # At the arrival the mass is free, and so its co-state is zero.
            unbound = range(MASS, MASS_COSTATE) if target is targets[-1] else ()
            defects.append(gap[[i for i in self._joined if i not in unbound]])
        return defects

    def _hamiltonian(self, first: SX, reached: SX, free: SX, arrival_time: SX, engine: SX) -> SX:
        """The derivative of the cost in the duration. `free` places the arrival."""
        canonical, problem = self.canonical, self.problem
        last = reached[:, -1]
        is_conserved = problem.forces.is_autonomous and problem.has_steady_thrust
        hamiltonian = canonical.hamiltonian(first if is_conserved else last, engine)
        if problem.ends.arrival.moves:
            # A later arrival is also further along its own path.
            time, moved = SX.sym("t"), SX.sym("x", 6)
            state = problem.ends.arrival.state(free, time)
            jacobian = ca.jacobian(canonical.coordinate_system.from_state(time, moved), moved)
            speed = ca.substitute(jacobian, moved, state) @ ca.jacobian(state, time)
            hamiltonian -= ca.dot(last[7:13], ca.substitute(speed, time, arrival_time))
        if self.knows_mass:
            # The mass co-state starts each leg at zero, though it should end at zero.
            fall = ca.sum2(reached[MASS_COSTATE, :]) if is_conserved else last[MASS_COSTATE]
            hamiltonian += problem.propulsion.propellant(1.0, engine[0]) * fall
        return hamiltonian

    def _differenced(self, unknowns: Array, settings: Array) -> tuple[Array, Array]:
        """The residuals, and their Jacobians by forward differences."""
        rows = len(unknowns)
        steps = _DIFFERENCE * np.eye(self.size + 1, self.size, -1)
        settings = np.repeat(np.broadcast_to(settings, (rows, SETTINGS)), len(steps), axis=0)
        moved = (unknowns[:, None] + steps).reshape(-1, self.size)
        residuals = self.evaluate(moved, settings).residuals.reshape(rows, len(steps), -1)
        changes = residuals[:, 1:] - residuals[:, :1]
        return residuals[:, 0], changes.transpose(0, 2, 1) / _DIFFERENCE

    def _exact(self, unknowns: Array, settings: Array) -> tuple[Array, Array]:
        """The residuals, and their Jacobians by the chain rule through each leg's sensitivities."""
        rows = len(unknowns)
        of_launch, of_meeting = self._jacobians
        launch = of_launch(unknowns, settings)[0].reshape(-1, POINT + 1, self.size)
        # A leg needs a direction for each unknown, or for each of its inputs if those are fewer.
        is_small = self.size <= POINT
        directions = launch if is_small else np.tile(np.eye(POINT + 1), (len(launch), 1, 1))
        ends, sensitivities = self.canonical.fly_with_sensitivities(
            self.leg_rows(unknowns, settings), directions
        )
        sensitivities = sensitivities if is_small else sensitivities @ launch
        residuals, direct, through = of_meeting(unknowns, settings, ends.reshape(rows, -1))
        return residuals, direct + through @ sensitivities.reshape(rows, -1, self.size)

    @functools.cached_property
    def _jacobians(self) -> tuple[Evaluator, Evaluator]:
        (unknowns, _, reached), residual = self._symbols, self._residual
        launch = ca.jacobian(ca.vec(self._legs[: POINT + 1, :]), unknowns)
        meeting = [residual, ca.jacobian(residual, unknowns), ca.jacobian(residual, reached)]
        return Evaluator.of(self._symbols[:2], [launch]), Evaluator.of(self._symbols, meeting)

"""A first mean path, flown by steering down a rough delta-v to the nearest allowed orbit."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np
from casadi import SX

from ...engine import Evaluator
from ...models.problem.estimates import burn_time, typical_thrust
from ...support.arrays import Array
from ...support.units import TURN
from .ends import End, Nearest, distance_parts, least_squares
from .first_mesh import FIRST_FADE, Samples, duration_bounds
from .mean_path import MeanPath
from .model import AveragedModel
from .orbit import MASS, PHASE, SLOW, STATE
from .steering import costate_scales

# The delta-v is flown in so many steps, or in more where the natural forces turn the orbit.
_STEPS = 40
_MOST_STEPS = 600
# In radians of the natural forces' turning.
_TURN_A_STEP = 0.35
# Between sizes that are closer than this, Hohmann's transfer saves under 0.2%.
_LEAST_RATIO = 1.2
# The steering aims past that eccentricity, since it never quite gets to where it aims.
_DETOUR = 1.5
# In the elements: a change that is linear to four digits, and one that no orbit has.
_SMALL_DRIFT = 1e-6
_LOST = 1e6
# Ends that are a lesser delta-v apart give no direction in which to steer.
_SAME_ORBIT = 1e-7


class Guesser:
    """`floor` is the least radius of periapsis."""

    def __init__(
        self, model: AveragedModel, ends: tuple[End, End], nearest: Nearest, floor: float
    ) -> None:
        self._model, self._ends, self._nearest = model, ends, nearest
        is_limited = model.problem.propulsion.is_limited
        self._thrust = typical_thrust(model.problem) if is_limited else model.rating
        slow, free, time = SX.sym("slow", SLOW), SX.sym("free", ends[1].boundary.size), SX.sym("t")
        goal = ends[1].function(free, time)[:SLOW]
        stretch = SX.sym("stretch")
        here, there = (
            ca.vertcat(ca.sqrt((1 - ca.sumsqr(y[1:3])) * ca.exp(-y[0])), y[1:])
            for y in (slow, goal)
        )
        detour = SX.sym("detour", 2)
        gaps = distance_parts(here, there, stretch)
        steered = distance_parts(here, there + ca.vertcat(0, detour, 0, 0), stretch)
        scale = 2 / ca.sqrt((1 + ca.sumsqr(slow[3:])) * (1 + ca.sumsqr(goal[3:])))
        periapsis = ca.exp(slow[0]) / (1 + ca.sqrt(ca.sumsqr(slow[1:3]) + 1e-6))
        # As in Q-law, a factor that grows near the floor turns the steering away from it.
        penalty = 1 + 0.3 * ca.exp(60 * (1 - periapsis / floor)) if floor else 1
        gradient = ca.gradient(ca.sumsqr(steered) * penalty, slow)
        weights = -gradient / ca.vertcat(*costate_scales(slow[3], slow[4]))
        gaps, weights = ca.substitute([gaps, weights], [stretch], [scale])
        given = [free, slow, time]
        self._gaps = Evaluator.of(given, [gaps, ca.vec(ca.jacobian(gaps, free).T)])
        self._weights = Evaluator.of(
            [*given, detour], [weights / ca.sqrt(ca.sumsqr(weights) + 1e-300)]
        )

    def nearest_goal(self, slow: Array, free: Array, time: float) -> tuple[Array, float]:
        """From `free`, the arrival's free variables that are nearest, and the delta-v to there."""
        starts = np.vstack([free, self._ends[1].boundary.spread(64)])
        bounds = self._ends[1].boundary.bounds
        return least_squares(self._gaps, starts, bounds, 12, slow, np.array([time]))

    @property
    def may_gain_by_ellipses(self) -> bool:
        """With time to coast, burns about the apsides beat a round spiral, as Hohmann's do. But
        that spiral is a local optimum, which the optimizer does not leave."""
        problem, (low, high) = self._model.problem, self._nearest.axes
        if self._model.throttle_law != "fuel" or high < _LEAST_RATIO * low:
            return False
        return burn_time(problem, self._nearest.delta_v) < 0.9 * self._nearest.duration(problem)

    def _detour(self, slow: Array) -> Array:
        """An eccentricity along the present one, by which an apsis stays near an end's orbit."""
        (low, high) = self._nearest.axes
        e = math.hypot(*slow[1:3])
        a = math.exp(slow[0]) / (1 - e**2)
        wanted = max(min(1 - low / a, high / a - 1), 0.0)
        return np.asarray(_DETOUR * wanted * (slow[1:3] / e if e > 1e-6 else np.array([1.0, 0.0])))

    def guess(self, delay: float, by_ellipses: bool = False) -> MeanPath | None:
        """`None` if the orbit is lost at once, as to a force that is stronger than the engine."""
        problem = self._model.problem
        (shortest, longest), throttle = duration_bounds(problem, delay), 1.0
        if (held := self._holding(delay)) is not None:
            return held
        flight = self._fly(delay, throttle, longest, by_ellipses)
        if len(flight.times) < 2:
            return None
        wanted = shortest if problem.objective == "time" else longest
        for _ in range(3):
            needed = throttle * flight.times[-1] / wanted if wanted else 1.0
            needed = min(needed, 1.0) if problem.propulsion.is_limited else needed
            if abs(needed / throttle - 1) < 0.02:
                break
            slower = self._fly(delay, needed, 1.5 * longest, by_ellipses)
            if len(slower.times) < 2:
                break
            flight, throttle = slower, needed
        duration = wanted if problem.objective != "time" else flight.times[-1]
        return flight.on_mesh(self._model, delay, min(max(duration, shortest), longest), throttle)

    def _holding(self, delay: float) -> MeanPath | None:
        """A path that thrusts against the natural drift, as in making up drag. It is `None` unless
        that drift takes the orbit further than the ends are apart."""
        model, nearest, problem = self._model, self._nearest, self._model.problem
        shortest, longest = duration_bounds(problem, delay)
        duration = max(shortest, 0.0 if problem.objective == "time" else _finite(longest), TURN)
        now = np.array([delay])
        mass = problem.ends.initial_mass
        first, last = (
            end.at(free, delay) for end, free in zip(self._ends, nearest.free, strict=True)
        )
        state = np.array([*first[:SLOW], mass, first[SLOW]])
        rates = self._natural(now, state)
        # So short a step that a turning of the orbit, which a free angle takes up, is linear.
        step = _SMALL_DRIFT / (np.linalg.norm(rates[:SLOW]) + 1e-12)
        drifted = (state + step * rates)[:SLOW]
        free, distance = self.nearest_goal(drifted, nearest.free[1], delay)
        delta_v = (distance - nearest.delta_v) * duration / step
        if not nearest.delta_v < max(delta_v, _SAME_ORBIT):
            return None
        fractions = np.linspace(0, 1, 5)
        states = np.tile(state, (len(fractions), 1))
        states[:, :SLOW] += np.outer(fractions, (last - first)[:SLOW])
        states[:, MASS] *= problem.propulsion.mass_ratio(fractions * max(delta_v, 0.0))
        states[:, PHASE] += fractions * duration * rates[PHASE]
        steering = self._weights.one(free, drifted, now, np.zeros(2))[0]
        steering = steering if np.linalg.norm(steering) > 0.5 else np.eye(SLOW)[0]
        weights = np.tile(steering, (len(fractions), 1))
        throttle = (nearest.delta_v + max(delta_v, 0.0)) * mass / (self._thrust * duration)
        samples = Samples(fractions, states, weights, 0 * fractions, nearest.free)
        return samples.on_mesh(model, delay, min(duration, longest), min(throttle, 1.0))

    def _fly(self, delay: float, throttle: float, longest: float, by_ellipses: bool) -> Samples:
        model, (departure, arrival) = self._model, self._ends
        first = departure.at(self._nearest.free[0], delay)
        state = np.array([*first[:SLOW], model.problem.ends.initial_mass, first[SLOW]])
        free = self._nearest.free[1]
        time = 0.0
        turning = 0.0
        gain = self._nearest.delta_v / _STEPS
        rows: list[tuple[float, Array, Array, float, Array]] = []
        least, stalls, spin = math.inf, 0, 0.0
        longest = min(longest, model.problem.timing.last_time - delay)
        for _ in range(_MOST_STEPS):
            now = np.array([delay + time])
            bounds = arrival.boundary.bounds
            free, distance = least_squares(self._gaps, free[None], bounds, 2, state[:SLOW], now)
            if rows and not (math.isfinite(distance) and time > rows[-1][0]):
                break
            detour = self._detour(state[:SLOW]) * by_ellipses
            weights = self._weights.one(free, state[:SLOW], now, detour)[0]
            rows.append((time, state, weights, turning, free))
            stalls, least = (0, distance) if distance < least - gain / 20 else (stalls + 1, least)
            is_lost = stalls > _STEPS or state[MASS] < 0.05 * rows[0][1][MASS]
            if len(rows) > 2 and (distance < gain or is_lost or time >= longest):
                break
            arguments = model.arguments(now, state[None], self._control(weights), 1.0, FIRST_FADE)
            thrust = model.powered_rates(*arguments)[0, :STATE]
            thrust *= throttle / self._guess_throttle
            step = gain * state[MASS] / (self._thrust * throttle)
            before = self._natural(now, state)
            if not spin:
                tiny = 1e-3 * min(step, 1 / (np.linalg.norm(before[1:SLOW]) + 1e-300))
                spin = _angle(before, self._natural(now + tiny, state + tiny * before)) / tiny
            step = min(step, _TURN_A_STEP / (spin + 1e-300), max(longest - time, step / 100))
            state, after = self._runge_kutta(now, state, step, thrust, before)
            if not (np.abs(state[:SLOW]).max() < _LOST and np.abs(after).max() < _LOST):
                break
            spin = self._turning(before, after, step, gain) / step
            time, turning = time + step, turning + spin * step
        times, states, all_weights, angles, frees = map(np.array, zip(*rows, strict=True))
        return Samples(times, states, all_weights, angles, (self._nearest.free[0], frees[-1]))

    @staticmethod
    def _turning(before: Array, after: Array, step: float, gain: float) -> float:
        """Forces that move the orbit far less than the thrust does need no resolving."""
        strength = np.linalg.norm(after[:SLOW]) * step / gain
        return _angle(before, after) * min(1.0, float(10 * strength) ** 0.25)

    @property
    def _guess_throttle(self) -> float:
        return 0.5 if self._model.throttle_law == "energy" else 1.0

    def _control(self, weights: Array) -> Array:
        """One whose throttle is `_guess_throttle`."""
        level = self._guess_throttle if self._model.throttle_law == "energy" else 1e-6
        return np.append(weights, level)[None]

    def _natural(self, now: Array, state: Array) -> Array:
        arguments = self._model.arguments(now, state[None], np.ones((1, 6)), 1.0, 0.0)
        return np.asarray(self._model.natural.values(*arguments)[0, :STATE])

    def _runge_kutta(
        self, now: Array, state: Array, step: float, thrust: Array, first: Array
    ) -> tuple[Array, Array]:
        """The thrust's rates are held. Also gives the natural rates at the end."""
        stages = [first]
        for fraction in (0.5, 0.5, 1.0):
            trial = state + fraction * step * (stages[-1] + thrust)
            stages.append(self._natural(now + fraction * step, trial))
        return state + step * (np.array([1, 2, 2, 1]) @ stages / 6 + thrust), stages[-1]


def _finite(duration: float) -> float:
    return duration if math.isfinite(duration) else 0.0


def _angle(first: Array, second: Array) -> float:
    """Between the rates of the slow elements."""
    a, b = (rates[:SLOW] / (np.linalg.norm(rates[:SLOW]) + 1e-14) for rates in (first, second))
    return float(np.nan_to_num(np.linalg.norm(a - b)))

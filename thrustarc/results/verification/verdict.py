"""Success is measured: a second integrator flies the controls and meets the conditions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ...astro.osculating import Osculating
from ...engine.piecewise import node_times
from ...models import Ocp
from ...models.boundaries.sets import BoundarySet
from ...support.arrays import Array
from ...support.units import DAY_S, SPEED
from ..trajectory import Trajectory
from .compliance import broken_limits, throttles
from .eclipses import find_eclipses, longest_burn_in
from .propagation import Propagator

# As fractions of the problem's units of length, speed and mass.
MISS_TOLERANCE = 1e-7
PATH_TOLERANCE = 1e-5
# As fractions of the limit itself.
THRUST_TOLERANCE = 1e-9
DURATION_TOLERANCE = 1e-10
_TIME_SLACK_S, _BURN_IN_SHADOW_S = 1e-3, 0.05

# A flight is split only if an error of this size, which no solver avoids, would fail it.
_ROUNDING = 1e-11
_MOST_PIECES = 64


@dataclass(frozen=True)
class Verification:
    """What the second integrator measured. Misses are summed over the `pieces` of the flight.

    Where guidance only nears an orbit, `orbit_miss` is the size of the errors in its elements, and
    the other misses are from the path's own state at that end.
    """

    integrator: str
    pieces: int
    position_miss_km: float
    velocity_miss_m_s: float
    position_tolerance_km: float
    velocity_tolerance_m_s: float
    lowest_altitude_km: float
    peak_throttle: float
    failures: tuple[str, ...]
    orbit_miss: float | None = None
    orbit_tolerance: float | None = None
    longest_eclipse_min: float | None = None

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def flights(self) -> str:
        return "one flight" if self.pieces == 1 else f"{self.pieces} pieces"


def verify(problem: Ocp, trajectory: Trajectory, made_by: str) -> Verification:
    """Check `trajectory` with an integrator other than the one it was `made_by`."""
    integrator = "LSODA" if made_by == "DOP853" else "DOP853"
    is_on_time = _keeps_its_dates(problem, trajectory)
    problem = problem.leaving_at(trajectory.epoch).with_parameters(trajectory.parameters)
    pieces, gaps, stray = _measure_gaps(
        problem, trajectory, Propagator(problem, trajectory, integrator)
    )
    scales = problem.scales
    km, m_s = scales.length_km, 1000 * scales.of(SPEED)
    positions = trajectory.states.at_nodes()[..., :3].reshape(-1, 3)
    heights = problem.forces.altitudes(node_times(trajectory.breaks), positions).min(axis=0)
    body = problem.forces.attractors()[int(np.argmin(heights))].name
    throttle = float(throttles(problem, trajectory).max())
    duration, slack = trajectory.duration, 1 + DURATION_TOLERANCE
    days = duration * scales.time_s / DAY_S
    neared = [(_orbit_miss(end, x), most) for end, x, most in _ends(problem, trajectory) if most]
    orbit_miss, orbit_tolerance = max(neared, default=(0.0, 0.0))
    eclipses = find_eclipses(problem, trajectory)
    darkest = max((eclipse.end - eclipse.start for eclipse in eclipses), default=0.0)
    minutes, burn = (
        darkest * scales.time_s / 60,
        longest_burn_in(eclipses, trajectory) * scales.time_s,
    )

    # Written so that NaN fails.
    conditions = {
        f"position misses by {gaps[0] * km:.3g} km": gaps[0] <= MISS_TOLERANCE,
        f"velocity misses by {gaps[1] * m_s:.3g} m/s": gaps[1] <= MISS_TOLERANCE,
        f"mass is off by {gaps[2] * scales.mass_kg:.3g} kg": gaps[2] <= MISS_TOLERANCE,
        "the flown path leaves the stored one": stray <= PATH_TOLERANCE,
        f"thrust reaches {throttle:.10g} times its limit": throttle
        <= problem.propulsion.throttle_bounds[1] + THRUST_TOLERANCE,
        "impulses lack time of their own to be delivered": _windows_fit(trajectory),
        f"the path hits the {body}": heights.min() > 1e-12 or not problem.forces.attractors()[0].gm,
        f"the altitude falls to {heights.min() * km:.6g} km": (
            not problem.least_altitude or heights.min() >= problem.least_altitude - MISS_TOLERANCE
        ),
        **dict.fromkeys(broken_limits(problem, trajectory, eclipses), False),
        f"the duration is {days:.10g} d, outside its bounds": (
            problem.timing.shortest / slack <= duration <= problem.timing.longest * slack
        ),
        "the dates are outside their window, or past the data": is_on_time,
        f"the orbit is missed by {orbit_miss:.3g}": orbit_miss <= orbit_tolerance,
        f"the engine runs for {burn:.3g} s in an eclipse": burn <= _BURN_IN_SHADOW_S,
        f"an eclipse lasts {minutes:.6g} min": darkest <= problem.eclipses.longest,
    }
    return Verification(
        integrator=integrator,
        pieces=pieces,
        position_miss_km=float(gaps[0] * km),
        velocity_miss_m_s=float(gaps[1] * m_s),
        position_tolerance_km=MISS_TOLERANCE * km,
        velocity_tolerance_m_s=MISS_TOLERANCE * m_s,
        lowest_altitude_km=float(heights.min() * km),
        peak_throttle=throttle,
        failures=tuple(failure for failure, holds in conditions.items() if not holds),
        orbit_miss=orbit_miss if neared else None,
        orbit_tolerance=orbit_tolerance if neared else None,
        longest_eclipse_min=minutes if problem.eclipses.bodies else None,
    )


def _windows_fit(trajectory: Trajectory) -> bool:
    """Whether each impulse lies in its window, and the windows follow one another."""
    if trajectory.windows is None:
        return trajectory.impulses is None
    start, end = trajectory.windows.T
    moments = np.column_stack([start, trajectory.breaks[:-1], end])[trajectory.impulse_sizes > 0]
    # A window may reach outside the flight only as far as half its width.
    middles = np.concatenate([[0.0], (moments[:, 0] + moments[:, 2]) / 2, [trajectory.duration]])
    steps = np.append(np.diff(moments.ravel()), np.diff(middles))
    return bool((steps >= -DURATION_TOLERANCE * trajectory.duration).all())


def _measure_gaps(
    problem: Ocp, trajectory: Trajectory, propagator: Propagator
) -> tuple[int, Array, float]:
    """The number of flights, their summed gaps, and the farthest they stray from the path."""
    count, stored = len(trajectory.thrusting), trajectory.states.at_nodes()
    start, goal = (_allowed_state(*end) for end in _ends(problem, trajectory))
    waypoints = np.vstack([stored[:-1, -1], goal])

    def measured(legs: list[Array]) -> tuple[int, Array, float]:
        lasts = np.cumsum([len(leg) for leg in legs]) - 1
        gaps = _sizes(np.array([leg[-1] for leg in legs]) - waypoints[lasts]).sum(axis=0)
        errors = np.vstack([stored[0, 0] - start, np.vstack(legs) - stored[: lasts[-1] + 1, -1]])
        return len(legs), gaps, float(_sizes(errors).max())

    def passes(figures: tuple[int, Array, float]) -> bool:
        return bool(figures[1].max() <= MISS_TOLERANCE and figures[2] <= PATH_TOLERANCE)

    flown = propagator.fly(start, 0, count)
    if passes(whole := measured([flown])):
        return whole
    nudge = _ROUNDING * np.array([0.6, -0.3, 0.4, 0.5, 0.3, -0.2, 0.0])
    amplified = _sizes(propagator.fly(start + nudge, 0, count)[-1:] - flown[-1:]).max()
    # Splitting is no excuse for a miss that is far more than rounding explains.
    if amplified < MISS_TOLERANCE / 100 or whole[1].max() > 1000 * amplified:
        return whole
    legs, first, left = list[Array](), 0, MISS_TOLERANCE
    while first < count and len(legs) < _MOST_PIECES and left > 0:
        legs.append(
            propagator.fly(waypoints[first - 1] if first else start, first, count, left / 8)
        )
        first += len(legs[-1])
        left -= float(np.linalg.norm(legs[-1][-1] - waypoints[first - 1]))
    return split if first == count and passes(split := measured(legs)) else whole


def _ends(problem: Ocp, trajectory: Trajectory) -> list[tuple[BoundarySet, Array, float]]:
    """Each boundary, the path's state there, and the tolerance if it is only neared."""
    boundaries = problem.ends.departure, problem.ends.arrival.when(trajectory.duration)
    states = trajectory.states.at_nodes()[[0, -1], [0, -1]]
    return list(zip(boundaries, states, trajectory.end_tolerances, strict=True))


def _allowed_state(boundary: BoundarySet, state: Array, tolerance: float) -> Array:
    """The nearest to `state`, with its mass. An end that is only neared keeps the path's own."""
    free = boundary.nearest(state)
    mass = boundary.mass_at(free)
    return np.append(
        state[:6] if tolerance else boundary.at(free), state[6] if mass is None else mass
    )


def _orbit_miss(boundary: BoundarySet, state: Array) -> float:
    if boundary.target is None:
        return math.inf
    return float(ca.evalf(ca.norm_2(boundary.target.errors(Osculating.of(ca.SX(state))))))


def _keeps_its_dates(problem: Ocp, trajectory: Trajectory) -> bool:
    """Whether it leaves in its window, and ends while there are data."""
    if (ephemerides := problem.timing.ephemerides) is None or trajectory.epoch is None:
        return ephemerides is None
    end = trajectory.epoch + trajectory.duration * ephemerides.scales.time_s
    is_in_window = trajectory.epoch - ephemerides.epoch >= -_TIME_SLACK_S
    is_in_window &= trajectory.epoch <= ephemerides.et(problem.ends.latest_start) + _TIME_SLACK_S
    needs_data = (
        problem.ends.arrival.moves or problem.eclipses.bodies or not problem.forces.is_autonomous
    )
    return is_in_window and (end <= ephemerides.last + _TIME_SLACK_S or not needs_data)


def _sizes(differences: Array) -> Array:
    """The sizes of the position, velocity and mass parts of each row."""
    parts = np.split(differences, [3, 6], axis=1)
    return np.stack([np.linalg.norm(part, axis=1) for part in parts], axis=1)

"""Success is measured: a second integrator flies the controls and meets the conditions."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..engine.piecewise import node_times
from ..models import ScaledTransfer
from ..units import SPEED
from .reflight import Reflight
from .trajectory import Trajectory

# As fractions of the problem's units of length, speed and mass.
MISS_TOLERANCE = 1e-7
PATH_TOLERANCE = 1e-5
# As fractions of the limit itself.
THRUST_TOLERANCE = 1e-9
DURATION_TOLERANCE = 1e-10

# A flight is split only if an error of this size, which no solver avoids, would fail it.
_ROUNDING = 1e-11
_MOST_PIECES = 64


@dataclass(frozen=True)
class Verification:
    """What the second integrator measured. Misses are summed over the `pieces` of the flight."""

    integrator: str
    pieces: int
    position_miss_km: float
    velocity_miss_m_s: float
    position_tolerance_km: float
    velocity_tolerance_m_s: float
    lowest_altitude_km: float
    peak_throttle: float
    failures: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.failures


def verify(problem: ScaledTransfer, trajectory: Trajectory, made_by: str) -> Verification:
    """Check `trajectory` with an integrator other than the one it was `made_by`."""
    integrator = "LSODA" if made_by == "DOP853" else "DOP853"
    pieces, gaps, stray = _measure_gaps(
        problem, trajectory, Reflight(problem, trajectory, integrator)
    )
    scales = problem.scales
    km, m_s = scales.length_km, 1000 * scales.of(SPEED)
    positions = trajectory.states.at_nodes()[..., :3].reshape(-1, 3)
    heights = problem.altitudes(node_times(trajectory.breaks), positions).min(axis=0)
    body = problem.attractors()[int(np.argmin(heights))].name
    thrusts = trajectory.thrust_sizes.max(axis=1) + trajectory.impulse_thrusts(problem.consumption)
    throttle = float(thrusts.max() / problem.thrust)
    duration, slack = trajectory.duration, 1 + DURATION_TOLERANCE
    days = duration * scales.time_s / 86400

    # Written so that NaN fails.
    conditions = {
        f"position misses by {gaps[0] * km:.3g} km": gaps[0] <= MISS_TOLERANCE,
        f"velocity misses by {gaps[1] * m_s:.3g} m/s": gaps[1] <= MISS_TOLERANCE,
        f"mass is off by {gaps[2] * scales.mass_kg:.3g} kg": gaps[2] <= MISS_TOLERANCE,
        "the flown path leaves the stored one": stray <= PATH_TOLERANCE,
        f"thrust reaches {throttle:.10g} times its limit": throttle <= 1 + THRUST_TOLERANCE,
        "impulses lack time of their own to be delivered": _windows_fit(trajectory),
        f"the path hits the {body}": heights.min() > 1e-12,
        f"the duration is {days:.10g} d, outside its bounds": (
            problem.shortest / slack <= duration <= problem.longest * slack
        ),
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
    problem: ScaledTransfer, trajectory: Trajectory, reflight: Reflight
) -> tuple[int, Array, float]:
    """The number of flights, their summed gaps, and the farthest they stray from the path."""
    count, stored = len(trajectory.thrusting), trajectory.states.at_nodes()
    start = np.append(problem.departure.at(problem.departure.nearest(stored[0, 0])), 1.0)
    goal = np.append(problem.arrival.at(problem.arrival.nearest(stored[-1, -1])), stored[-1, -1, 6])
    whole = None
    flights = 1
    while True:
        cuts = np.linspace(0, count, flights + 1).astype(int)
        waypoints = [start, *stored[cuts[1:-1] - 1, -1], goal]
        legs = [
            reflight.fly(waypoint, first, last)
            for waypoint, (first, last) in zip(waypoints, itertools.pairwise(cuts), strict=False)
        ]
        ends = np.array([leg[-1] for leg in legs])
        gaps = _sizes(ends - waypoints[1:]).sum(axis=0)
        errors = np.vstack([stored[0, 0] - start, np.vstack(legs) - stored[:, -1]])
        stray = float(_sizes(errors).max())
        whole = whole or (1, gaps, stray)
        if gaps.max() <= MISS_TOLERANCE and stray <= PATH_TOLERANCE:
            return flights, gaps, stray
        if 2 * flights > min(count, _MOST_PIECES):
            return whole
        nudge = _ROUNDING * np.array([0.6, -0.3, 0.4, 0.5, 0.3, -0.2, 0.0])
        nudged = [reflight.fly(waypoints[i] + nudge, cuts[i], cuts[i + 1]) for i in range(flights)]
        amplified = _sizes(np.array([leg[-1] for leg in nudged]) - ends).sum(axis=0).max()
        # Nor does splitting help a path whose miss is far more than rounding explains.
        if amplified < MISS_TOLERANCE / 100 or gaps.max() > 1000 * amplified:
            return whole
        flights *= 2


def _sizes(differences: Array) -> Array:
    """The sizes of the position, velocity and mass parts of each row."""
    parts = np.split(differences, [3, 6], axis=1)
    return np.stack([np.linalg.norm(part, axis=1) for part in parts], axis=1)

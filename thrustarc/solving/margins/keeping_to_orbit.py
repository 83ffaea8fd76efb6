"""Station-keeping on a ballistic orbit: small impulses at even times, by linear feedback.

The gains are those of the linear-quadratic regulator along the orbit. The runs fly the full
dynamics.
"""

from __future__ import annotations

import numpy as np

from ...engine import make_flow
from ...results import Solution
from ...support.arrays import Array
from ...transcriptions.coasts import coast_in
from .errors import Errors

# No impulse is made where the orbit turns this many times as fast as it mostly does. In a close
# pass, a small error of position would be taken for a large one of the orbit.
_CLOSE_PASS = 4.0
# What an offset is worth against an impulse, in local units. Of these, the cheapest is used that
# stays `_NEAR`.
_WEIGHTS = 10.0 ** np.arange(-6.0, 0.1, 1.0)
# As fractions of the local length, offsets that are near the orbit and that are lost.
_NEAR = 2e-3
_LOST = 0.2
_TRIAL_RUNS = 24


class OrbitKeeping:
    """For a solution that is one coast, with a chance to burn after each `step` of its time."""

    def __init__(self, solution: Solution, step: float, errors: Errors) -> None:
        problem, path = solution.problem, solution.trajectory
        self._errors, self._units = errors, path.scales.state[:6]
        times = np.arange(0.0, path.duration, step)
        sundman_rates = problem.forces.paces(times, path.states(times)[:, :3])
        is_kept = (sundman_rates < _CLOSE_PASS * np.median(sundman_rates)) | (times == 0)
        self._times = times = np.append(times[is_kept], path.duration)
        self._orbit = path.states(times)[:, :6]
        self._sizes = problem.forces.state_sizes(times, self._orbit[:, :3])
        coast = coast_in(problem.forces)
        self._transitions = coast.transitions(self._orbit[:-1], times[:-1], times[1:])
        self._flow = make_flow(problem.forces.coast(), 1e-13)
        self._time_s = path.scales.time_s

    def _gains(self, weight: float) -> list[Array]:
        """By Riccati's recurrence, from the end."""
        typical = np.median(self._sizes, axis=0)
        cost = np.diag(weight / typical**2)
        gains = list[Array]()
        for transition in self._transitions[::-1]:
            after = transition.T @ cost @ transition
            gains.append(np.linalg.solve(np.eye(3) / typical[3] ** 2 + after[3:, 3:], after[3:]))
            cost = (
                after - after[:, 3:] @ gains[-1] + np.diag(np.repeat([weight, 0], 3) / typical**2)
            )
            cost = (cost + cost.T) / 2
        return gains[::-1]

    def flown(self, runs: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Each run's last offset from the orbit, and its delta-v. One that is lost has NaN."""
        seed, trials = random.integers(2**63), []
        for weight in _WEIGHTS:
            _, delta_v, furthest = self._with_gains(
                self._gains(weight), _TRIAL_RUNS, np.random.default_rng(seed)
            )
            trials.append(
                (
                    max(np.nan_to_num(furthest.max(), nan=np.inf), _NEAR),
                    np.nan_to_num(delta_v).mean(),
                    weight,
                )
            )
        return self._with_gains(self._gains(min(trials)[2]), runs, random)[:2]

    def _with_gains(
        self, gains: list[Array], runs: int, random: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Also how far each has strayed, in local lengths."""
        errors, times = self._errors, self._times
        offsets = errors.injection / self._units * random.standard_normal((runs, 6))
        safe_modes = errors.safe_modes_s(runs, times[-1] * self._time_s, random) / self._time_s
        delta_v, furthest = np.zeros((2, runs))
        for node, gain in enumerate(gains):
            known = offsets + errors.navigation / self._units * random.standard_normal((runs, 6))
            impulses = -np.einsum("nij,nj->ni", errors.of_burns(runs, random), known @ gain.T)
            impulses *= ((safe_modes <= times[node]).sum(axis=1) % 2 == 0)[:, None]
            delta_v += np.linalg.norm(impulses, axis=1)
            states = self._orbit[node] + offsets + np.pad(impulses, ((0, 0), (3, 0)))
            flights = self._flow.propagate(states, [], times[node], times[node + 1])
            offsets = flights.states - self._orbit[node + 1]
            furthest = np.maximum(
                furthest, np.linalg.norm(offsets[:, :3], axis=1) / np.median(self._sizes[:, 0])
            )
            offsets[~(flights.finished & (furthest < _LOST))] = np.nan
        return offsets, np.where(np.isnan(offsets[:, 0]), np.nan, delta_v), furthest

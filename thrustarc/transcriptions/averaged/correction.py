"""Corrects a flown spiral until it meets its arrival exactly.

At a fixed final longitude the end is a smooth function of the corrections, over any number of
turns. In that longitude it is not: so the whole turns are found first, then the best place within
a turn by trying all of them, and only then is the longitude left to Newton's method.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...solvers import Budget
from ...support.arrays import Array
from ...support.units import TURN
from .ends import End, wrapped
from .flight import COST, THROTTLE, TIME, SpiralFlight
from .orbit import SLOW
from .schedule import CORRECTIONS

# The unknowns: a flight's settings, its final longitude, and the arrival's free variables.
_PHASING = CORRECTIONS - 1
_LONGITUDE = THROTTLE + 1
_FREE = THROTTLE + 2
# The misses: the slow elements, the longitude, and the time as a fraction of the duration.
_PHASE_MISS = SLOW
_TIME_MISS = SLOW + 1
# For each miss: what verification needs, and what the quicker integrator can reach.
_TOLERANCES = np.array([*[3e-10] * SLOW, 1e-8, 3e-11])
_SEARCH_TOLERANCES = np.array([*[1e-7] * SLOW, 1e-4, 1e-7])
# The step of the finite differences, well above the noise of the quicker integrator.
_DIFFERENCE = 1e-6
_PLACES_A_TURN = 48
# The greatest steps of a correction, and of the longitude within a turn.
_MOST_CHANGE = 0.25
_MOST_ANGLE = 0.5
# After a correction this small, the count of whole turns will not change.
_SETTLED = 0.03
# Beside a correction, the other unknowns cost nothing to change.
_CHEAP = 100.0


@dataclass(frozen=True, eq=False)
class Shot:
    """`misses` at some `unknowns`, their `jacobian`, and a relative `cost` with its gradient."""

    unknowns: Array
    misses: Array
    jacobian: Array
    cost: float
    cost_gradient: Array

    @property
    def settings(self) -> Array:
        return self.unknowns[:_LONGITUDE]

    @property
    def longitude(self) -> float:
        return float(self.unknowns[_LONGITUDE])

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.misses).all() and np.isfinite(self.jacobian).all())

    def step(self, scales: Array, misses: Array | None = None) -> Array:
        """The least, in these `scales`, that removes the misses. An unknown of no scale is held."""
        scaled = self.jacobian * scales
        sizes = np.linalg.norm(scaled, axis=1) + 1e-300
        wanted = np.where(sizes > 1e-290, self.misses if misses is None else misses, 0.0) / sizes
        return np.asarray(-scales * np.linalg.lstsq(scaled / sizes[:, None], wanted, 1e-11)[0])


class Corrector:
    """`time` is the one at which to arrive, if it is not free. With `may_throttle`, an engine
    that would be always on may give a little less than its full thrust."""

    def __init__(
        self,
        spiral: SpiralFlight,
        arrival: End,
        time: float | None,
        may_throttle: bool,
        budget: Budget,
    ) -> None:
        self._spiral, self._arrival, self._time = spiral, arrival, time
        self._may_throttle, self._budget = may_throttle, budget
        self._is_chased = arrival.phase is None and arrival.boundary.moves and time is None
        self._needs_phasing = time is not None or self._is_chased
        self.flights = 0

    def corrected(self, free: Array, longitude: float, is_phased: bool) -> tuple[Shot | None, bool]:
        """The nearest miss, if anything flies, and whether it is within tolerance.

        `free` and `longitude` are as planned. If it `is_phased`, the plan chose its place on the
        orbit.
        """
        settings = np.append(np.zeros(CORRECTIONS), 1.0)
        if not self._is_chased and (is_phased or self._arrival.phase is None):
            goal = self._arrival.at(free, self._time or self._spiral.duration)
            longitude += float(wrapped(goal[SLOW] - longitude))
        unknowns, nearest = np.concatenate([settings, [longitude], free]), None
        for start, scales in self._starts(unknowns):
            shot = self._newton(start, scales)
            if shot is not None and _is_within(shot.misses, _SEARCH_TOLERANCES):
                shot = self._polished(shot, scales)
                if _is_within(shot.misses, _TOLERANCES) and shot.unknowns[THROTTLE] <= 1:
                    return shot, True
            nearest = shot or nearest
        return nearest, False

    def _scales(self, unknowns: Array, phasing: bool, throttle: bool, longitude: bool) -> Array:
        low, high = self._arrival.boundary.bounds
        is_inside = (low + 1e-5 < unknowns[_FREE:]) & (unknowns[_FREE:] < high - 1e-5)
        others = [phasing, _CHEAP * throttle, _CHEAP**2 * longitude]
        scales = np.concatenate([np.ones(_PHASING), others, _CHEAP * is_inside])
        if self._arrival.phase is not None:
            scales[_FREE + self._arrival.phase] = _CHEAP**2
        return scales

    def _starts(self, unknowns: Array) -> Iterator[tuple[Array, Array]]:
        """Unknowns from which Newton's method may converge, with scales; the cheapest first."""
        shots = self._near_the_last_turn(unknowns)
        if not shots:
            return
        is_free = self._arrival.phase is not None or self._is_chased
        by_throttle = not self._needs_phasing
        # Each way says whether the phasing correction is used, and whether the throttle is.
        ways = [(False, True)] if by_throttle else []
        if not (is_free and by_throttle):
            ways.append((True, False))
        if self._may_throttle and not by_throttle:
            ways.append((True, True))
        ranked = []
        for phasing, throttle in ways:
            scales = self._scales(unknowns, phasing, throttle, False)
            steps = [(shot, shot.step(scales)) for shot in shots]
            allowed = [
                (shot, step) for shot, step in steps if (shot.unknowns + step)[THROTTLE] <= 1
            ]
            for shot, step in sorted(allowed or steps[-1:], key=lambda pair: _merit(*pair))[:1]:
                ranked.append(
                    (_merit(shot, step), shot.unknowns + _limited(step), phasing, throttle)
                )
        for _, start, phasing, throttle in sorted(ranked, key=lambda entry: entry[0]):
            if is_free:
                full = np.where(np.arange(len(start)) == THROTTLE, 1.0, start)
                is_needed = throttle and not by_throttle
                yield start if is_needed else full, self._scales(start, phasing, is_needed, True)
            if throttle and not self._may_throttle:
                continue
            yield start, self._scales(start, phasing, throttle, False)
            if throttle:
                # If that asked for more than full thrust, the same place a turn later will not.
                start[_LONGITUDE] += TURN
                yield start, self._scales(start, phasing, throttle, False)

    def _near_the_last_turn(self, unknowns: Array) -> list[Shot]:
        """Shots over two turns, about the longitude that the steady progress would end at."""
        is_free = self._arrival.phase is not None or self._is_chased
        places = _PLACES_A_TURN if is_free else 1
        scales = self._scales(unknowns, False, False, True)
        step = np.zeros(len(unknowns))
        shots = list[Shot]()
        for _ in range(14):
            around = np.arange(-places, places + 1) * (TURN / places)
            trial = self._shots(unknowns + step, unknowns[_LONGITUDE] + step[_LONGITUDE] + around)
            if not trial[places].is_finite:
                if not shots:
                    return []
                step = _in_whole_turns(step / 2)
                continue
            before, centre = trial[0], trial[places]
            unknowns = centre.unknowns
            shots = [shot for shot in trial if shot.is_finite]
            jacobian, misses = centre.jacobian.copy(), centre.misses.copy()
            jacobian[:, _LONGITUDE] = (centre.misses - before.misses) / TURN
            jacobian[_PHASE_MISS] = 0.0
            if self._arrival.phase is not None:
                jacobian[:, _FREE + self._arrival.phase] = 0.0
            secular = replace(centre, jacobian=np.nan_to_num(jacobian), misses=misses)
            step = secular.step(scales)
            change = np.abs(step[:CORRECTIONS]).max()
            if self._budget.spent or (change < _SETTLED and abs(step[_LONGITUDE]) < 0.6 * TURN):
                break
            whole = _in_whole_turns(step := _limited(step))
            # What is left of a turn is the scan's to find, and needs no correction.
            if not whole[_LONGITUDE] and change < _SETTLED:
                break
            step = whole
        return shots

    def _shots(self, unknowns: Array, longitudes: Array) -> list[Shot]:
        """One flight of each setting, changed in turn, serves all the `longitudes`."""
        count = _LONGITUDE
        settings = unknowns[:count] + _DIFFERENCE * np.eye(count + 1, count, -1)
        flown, rates = self._spiral.fly(settings, longitudes)
        self.flights += 1
        self._budget.report(f"correcting the exact spiral: flight {self.flights}")
        states = flown[:, 0]
        changes = np.concatenate([(flown[:, 1:] - flown[:, :1]) / _DIFFERENCE, rates[:, None]], 1)
        times = np.nan_to_num(states[:, TIME]) * self._spiral.duration
        free = self._arrival.turned_to(unknowns[_FREE:], times, longitudes)
        points = np.column_stack([np.tile(settings[0], (len(free), 1)), longitudes, free])
        misses, by_end = self._misses(points, states)
        jacobian = np.zeros((len(free), len(_TOLERANCES), len(unknowns)))
        jacobian[:, :SLOW, :_FREE] = changes[..., :SLOW].transpose(0, 2, 1)
        jacobian[:, 0] /= states[:, :1]
        jacobian[:, _PHASE_MISS, _LONGITUDE] = 1.0
        delays = changes[:, None, :, TIME]
        jacobian[:, :_TIME_MISS, :_FREE] -= by_end[..., -1:] * delays * self._spiral.duration
        jacobian[:, :_TIME_MISS, _FREE:] = -by_end[..., :-1]
        jacobian[:, _TIME_MISS:, :_FREE] = delays * (self._time is not None)
        costs = np.pad(changes[..., COST], ((0, 0), (0, len(unknowns) - _FREE)))
        return list(map(Shot, points, misses, jacobian, states[:, COST], costs))

    def _misses(self, points: Array, states: Array) -> tuple[Array, Array]:
        """The misses of flown `states` at these unknowns, and the Jacobian of the arrival."""
        duration = self._spiral.duration
        times = np.nan_to_num(states[:, TIME]) * duration
        goals, jacobian = self._arrival.with_jacobian(points[:, _FREE:], times)
        misses = np.column_stack([np.log(states[:, 0]), states[:, 1:SLOW], points[:, _LONGITUDE]])
        misses -= goals
        misses[:, _PHASE_MISS] = wrapped(misses[:, _PHASE_MISS])
        late = np.zeros(len(times)) if self._time is None else (times - self._time) / duration
        return np.column_stack([misses, late]), jacobian

    def _newton(self, unknowns: Array, scales: Array) -> Shot | None:
        """A step is kept if the next, by the same Jacobian, would be shorter."""
        (shot,) = self._shots(unknowns, unknowns[_LONGITUDE, None])
        if not shot.is_finite:
            return None
        reach = 1.0

        def length(step: Array) -> float:
            return float(np.hypot(np.linalg.norm(step[: THROTTLE + 1]), 0.02 * step[_LONGITUDE]))

        for _ in range(14):
            if _is_within(shot.misses, _SEARCH_TOLERANCES) or reach < 0.05:
                break
            whole = shot.step(scales)
            step = _limited(whole)
            step *= reach * min(1.0, _MOST_ANGLE / (abs(step[_LONGITUDE]) + 1e-300))
            (trial,) = self._shots(moved := shot.unknowns + step, moved[_LONGITUDE, None])
            if trial.is_finite and (
                length(shot.step(scales, trial.misses)) <= length(whole)
                or _is_within(trial.misses, _SEARCH_TOLERANCES)
            ):
                shot, reach = trial, min(2 * reach, 1.0)
            else:
                reach /= 3
        return shot

    def _polished(self, shot: Shot, scales: Array) -> Shot:
        """With the precise integrator, and the Jacobian that is at hand."""
        for _ in range(8):
            flown, _ = self._spiral.fly(shot.settings[None], np.array([shot.longitude]), True)
            self.flights += 1
            shot = replace(shot, misses=self._misses(shot.unknowns[None], flown[0])[0][0])
            if not shot.is_finite or _is_within(shot.misses, _TOLERANCES):
                break
            shot = replace(shot, unknowns=shot.unknowns + shot.step(scales))
        return shot


def _is_within(misses: Array, tolerances: Array) -> bool:
    return bool((np.abs(misses) <= tolerances).all())


def _merit(shot: Shot, step: Array) -> float:
    """The cost after a step. Thrust that is turned by an angle loses half its square."""
    return float(
        shot.cost + shot.cost_gradient @ step + step[:CORRECTIONS] @ step[:CORRECTIONS] / 2
    )


def _limited(step: Array) -> Array:
    return np.asarray(step / max(1.0, np.abs(step[: THROTTLE + 1]).max() / _MOST_CHANGE))


def _in_whole_turns(step: Array) -> Array:
    whole = step.copy()
    whole[_LONGITUDE] = TURN * round(step[_LONGITUDE] / TURN)
    return whole

"""The flight of a first spiral, which must end close enough to the junction for the arc."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from casadi import DM

from ....models.boundaries.sets import BoundarySet
from ....models.problem.centred import Centred
from ....results import Trajectory
from ....results.frames import in_whole
from ....results.verification.eclipses import longest_over_limit
from ....solvers import Budget
from ....support.arrays import Array
from ..correction import Corrector
from ..ends import End, wrapped
from ..flight import TIME as ELAPSED
from ..flight import SpiralFlight
from ..orbit import MASS, PHASE, SLOW, equation_of_centre, mean_motion
from ..schedule import CORRECTIONS
from .planning import FINE, Plan, Planner
from .spiral_leg import SpiralLeg

_MOST_FLIGHTS = 7
# In radians, the error of phase that is aimed for, and the most that the arc is left to take up.
_IN_PHASE = 0.03
_MOST_LAG = 0.1
# The most that the arc is left to take up in the slow elements.
_MOST_MISS = 0.01


@dataclass(frozen=True, eq=False)
class FirstSpiral:
    """The flight of the first leg of a `plan` in its `view`, with these `settings`, to a
    `longitude`. It is meant to be there with the lag `aim`."""

    plan: Plan
    leg: SpiralLeg
    view: Centred
    spiral: SpiralFlight
    settings: Array
    longitude: float
    aim: float

    @classmethod
    def of(cls, plan: Plan, aim: float) -> FirstSpiral | None:
        """With no correction, as far as the longitude of the junction."""
        leg = plan.phases[0]
        assert isinstance(leg, SpiralLeg)
        path, model = leg.path, leg.model
        whole = model.view.whole.leaving_after(path.delay * model.view.time)
        view = replace(model.view, whole=whole)
        spiral = SpiralFlight(view.problem, model.averaged, model.end, path, is_cautious=True)
        if not math.isfinite(reached := spiral.as_planned(path.turns)[-1]):
            return None
        longitude = reached + float(wrapped(path.free[1][SLOW] - reached))
        flown = cls(plan, leg, view, spiral, np.append(np.zeros(CORRECTIONS), 1.0), longitude, aim)
        return flown if np.isfinite(flown._state).all() else None

    @functools.cached_property
    def _state(self) -> Array:
        return np.asarray(
            self.spiral.fly(self.settings[None], np.array([self.longitude]), True)[0][0, 0]
        )

    @property
    def _elements(self) -> Array:
        return np.array([math.log(self._state[0]), *self._state[1:SLOW], self.longitude])

    @property
    def lag(self) -> float:
        """How much later than its aim it is at the junction, in radians of mean longitude."""
        return self._angle((self._state[ELAPSED] - 1) * self.spiral.duration) - self.aim

    @functools.cached_property
    def forbidden_eclipse(self) -> float:
        """The length of one that is too long, in radians of mean longitude; or zero."""
        return self._angle(longest_over_limit(self.view.whole, self.trajectory) / self.view.time)

    def _angle(self, time: float) -> float:
        return float(time * mean_motion(DM(self._elements)))

    @property
    def is_near_junction(self) -> bool:
        miss = np.abs(self._elements - self.leg.path.free[1])[:SLOW].max()
        return abs(self.lag) < _MOST_LAG and bool(miss < _MOST_MISS)

    @property
    def delay(self) -> float:
        return self.leg.path.delay * self.view.time

    @property
    def end(self) -> Array:
        """The last point, in the scales and on the clock of the plan's problem."""
        time = self.leg.path.delay + self._state[ELAPSED] * self.spiral.duration
        state = self.leg.model.to_state(self._elements)[0]
        return np.asarray(np.append(state, [self._state[MASS], time]) * self.view.units)

    @functools.cached_property
    def trajectory(self) -> Trajectory:
        return in_whole(self.view, self.spiral.trajectory(self.settings, self.longitude))

    def corrected(self, budget: Budget) -> FirstSpiral:
        """Steered to the junction, and unless its time is the cost, on time."""
        path, model = self.leg.path, self.leg.model
        state = model.to_state(path.free[1])[0][0]
        junction = End(model.system, BoundarySet.point(state), np.zeros(0))
        is_full = model.averaged.throttle_law == "time"
        may_throttle = is_full and not self.view.problem.propulsion.always_on
        time = None if is_full else path.duration
        corrector = Corrector(self.spiral, junction, time, may_throttle, budget)
        shot, arrives = corrector.corrected(np.zeros(0), self.longitude, True)
        if shot is None or not arrives:
            return self
        return replace(self, settings=shot.settings, longitude=shot.longitude)


def first_spiral(plan: Plan, planner: Planner, budget: Budget) -> FirstSpiral | None:
    """Mean elements cannot tell whether a second body's shadow will cross the path. If it does
    for too long, the spiral is flown earlier or later by that long, and the arc takes that up."""
    first = _in_phase(plan, planner, budget, 0.0)
    if first is None or not first.forbidden_eclipse:
        return first
    for aim in (-first.forbidden_eclipse, first.forbidden_eclipse):
        moved = None if budget.spent else _in_phase(first.plan, planner, budget, aim)
        if moved is not None and not moved.forbidden_eclipse:
            return moved
    return first


def _in_phase(plan: Plan, planner: Planner, budget: Budget, aim: float) -> FirstSpiral | None:
    """All is planned again, allowing for the flight's lag, until it gets to the junction in phase.
    If it will not, the flight is corrected, which costs more."""
    flights = list[FirstSpiral]()
    # Along a flat valley each solve would creep on, and move the junction again.
    stage = FINE if plan.result.converged else FINE.settling
    before: tuple[float, float] | None = None
    while plan.is_feasible and (flown := FirstSpiral.of(plan, aim)) is not None:
        flights.append(flown)
        budget.report(f"flying the first spiral: flight {len(flights)}")
        lag, leg = flown.lag, flown.leg
        has_stalled = len(flights) > 2 and abs(lag) > 0.7 * abs(flights[-2].lag)
        if abs(lag) < _IN_PHASE or has_stalled or len(flights) == _MOST_FLIGHTS or budget.spent:
            break
        junction = leg.path.free[1]
        planned = junction[SLOW] - float(equation_of_centre(*junction[[1, 2, SLOW]]))
        lead = leg.path.nodes[-1, PHASE] - planned
        # The phase at departure also moves the mean orbit, so the flight does not keep step.
        gain = 1.0
        if before is not None and abs(lead - before[0]) > _IN_PHASE:
            gain = float(np.clip((before[1] - lag) / (lead - before[0]), 0.4, 2.5))
        before, offset = (lead, lag), (*np.zeros(SLOW), -lead - lag / gain)
        moved = replace(leg, settings=replace(leg.settings, turns=0, offset=offset))
        plan = planner.solve([moved, *(each.with_shadows() for each in plan.phases[1:])], stage)
    best = min(flights, key=lambda each: abs(each.lag), default=None)
    return best if best is None or best.is_near_junction else best.corrected(budget)

"""The first spiral is flown with no correction, and the plan is brought to where it ends."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ....models.problem.centred import Centred
from ....models.problem.coordinates import EquinoctialCoordinates
from ....results import Trajectory
from ....solvers import Budget
from ....support.arrays import Array
from ..ends import wrapped
from ..flight import TIME as SHARE
from ..flight import Spiral
from ..orbit import MASS, PHASE, SLOW, equation_of_centre
from ..schedule import CORRECTIONS, Schedule
from .joining import in_whole, leaving_after
from .planning import FINE, Plan, Planner, with_shadows
from .spiral_leg import SpiralLeg

_MOST_FLIGHTS = 7
# In radians: the arc takes up what is left of the error in phase.
_IN_PHASE = 0.03
_AS_PLANNED = np.append(np.zeros(CORRECTIONS), 1.0)


@dataclass(frozen=True, eq=False)
class FirstSpiral:
    """It leaves after `delay`, and gets to the `longitude` of the junction of its `plan` with a
    `lag` in radians, and a `miss` in the slow elements. It is then at `point` of its `view`."""

    plan: Plan
    view: Centred
    spiral: Spiral
    delay: float
    longitude: float
    point: Array
    lag: float
    miss: Array

    @classmethod
    def of(cls, plan: Plan) -> FirstSpiral | None:
        leg = plan.legs[0]
        assert isinstance(leg, SpiralLeg)
        path, model = leg.path, leg.model
        delay = path.delay * model.view.time
        view = replace(model.view, whole=leaving_after(model.view.whole, delay))
        system = EquinoctialCoordinates(view.problem, model.system.frame)
        start = model.end.at(path.free[0], path.delay)
        start[0] = math.exp(start[0])
        schedule = Schedule(model.averaged, path, is_cautious=False)
        units = path.duration, path.cost(model.averaged)
        spiral = Spiral(system, model.averaged, schedule, start, units)
        if not math.isfinite(reached := spiral.as_planned(path.turns)[-1]):
            return None
        junction = path.free[1]
        longitude = reached + float(wrapped(junction[SLOW] - reached))
        state = spiral.fly(_AS_PLANNED[None], np.array([longitude]), True)[0][0, 0]
        if not np.isfinite(state).all():
            return None
        elements = np.array([math.log(state[0]), *state[1:SLOW], longitude])
        time = state[SHARE] * path.duration
        point = np.append(model.to_state(elements)[0], [state[MASS], time])
        lag = (time - path.duration) * ((1 - state[1:3] @ state[1:3]) / state[0]) ** 1.5
        return cls(plan, view, spiral, delay, longitude, point, lag, (elements - junction)[:SLOW])

    @property
    def end(self) -> Array:
        """The last point, in the scales and on the clock of the plan's problem."""
        end = self.point * self.view.units
        end[-1] += self.delay
        return np.asarray(end)

    def trajectory(self) -> Trajectory:
        return in_whole(self.view, self.spiral.trajectory(_AS_PLANNED, self.longitude))


def first_spiral(plan: Plan, planner: Planner, budget: Budget) -> FirstSpiral | None:
    """What averaging left out is put in at the junction, and all is planned again, until the
    flight gets there."""
    flights = list[FirstSpiral]()
    before: tuple[float, float] | None = None
    while plan.is_feasible and (flown := FirstSpiral.of(plan)) is not None:
        flights.append(flown)
        budget.report(f"flying the first spiral: flight {len(flights)}")
        if abs(flown.lag) < _IN_PHASE or len(flights) == _MOST_FLIGHTS or budget.spent:
            break
        leg = plan.legs[0]
        assert isinstance(leg, SpiralLeg)
        junction = leg.path.free[1]
        planned = junction[SLOW] - float(equation_of_centre(*junction[[1, 2, SLOW]]))
        lead = leg.path.nodes[-1, PHASE] - planned
        # The phase at departure also moves the mean orbit, so the flight does not keep step.
        gain = 1.0
        if before is not None and abs(lead - before[0]) > _IN_PHASE:
            gain = float(np.clip((before[1] - flown.lag) / (lead - before[0]), 0.4, 2.5))
        before, offset = (lead, flown.lag), (*np.zeros(SLOW), -lead - flown.lag / gain)
        moved = replace(leg, settings=replace(leg.settings, turns=0, offset=offset))
        plan = planner.solve([moved, *map(with_shadows, plan.legs[1:])], FINE)
    return min(flights, key=lambda each: abs(each.lag), default=None)

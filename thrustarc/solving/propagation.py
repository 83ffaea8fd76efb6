"""`propagate`: fly a state under a thrust that is given, with nothing to optimize."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ..engine import Evaluator, OdeSystem, Outcome, Piecewise, Sensitivity, make_flow
from ..engine.piecewise import node_times
from ..models import Anywhere, Ocp, Spacecraft, Transfer
from ..models.boundaries.base import Boundary
from ..models.dynamics.base import Dynamics
from ..models.dynamics.formulas import Formula
from ..results import Run, Solution, Status, Trajectory, verify
from ..support import checks, units
from ..support.arrays import Array
from ..support.errors import ProblemError
from ..support.numpy_settings import with_numpy_defaults
from ..support.units import FORCE, TIME, Quantity

# With no dry mass, a flight ends at this fraction of the initial mass.
_LEAST_MASS = 1e-3


@dataclass(frozen=True, eq=False, repr=False)
class Flight(Solution):
    """What `propagate` returns: a `Solution` whose transfer may end anywhere.

    Attributes:
        stm: If asked for, the 6 by 6 derivative of the last position and velocity in the first,
            in km and km/s.
    """

    stm: Array | None = None


@with_numpy_defaults
def propagate(
    dynamics: Dynamics,
    state: Boundary,
    duration: Quantity,
    *,
    spacecraft: Spacecraft | None = None,
    thrust: Any = None,
    stm: bool = False,
) -> Flight:
    """The path from a state, flown and then verified as a solution is.

    It ends early on a surface, or when the propellant runs out; `run.message` then says so.

    Args:
        dynamics: A `TwoBody`, `Ephemeris`, `CR3BP` or `CustomDynamics`.
        state: Any end that leaves nothing free, such as a `State`, or a `Body` with its `epoch`.
        duration: A time, such as "10 d".
        spacecraft: Its mass, Isp, drag and so on. By default, 1 kg.
        thrust: A force in the model's axes, such as `[0, 0.5, 0, "N"]`; or a smooth function of a
            `Moment` that gives one in N. By default, none.
        stm: Whether to give the state transition matrix too.

    Raises:
        ProblemError: An argument is not valid, or the flight cannot be integrated.
    """
    if thrust is not None and spacecraft is None:
        raise ProblemError("thrust is given without spacecraft; add one, for its mass.")
    if not isinstance(state, Boundary):
        raise ProblemError(f"state is {checks.shown(state)}; pass an object such as State(...).")
    craft = spacecraft or Spacecraft(mass="1 kg")
    transfer = Transfer(
        name="Flight",
        dynamics=dynamics,
        spacecraft=craft,
        departure=state,
        arrival=Anywhere(),
        duration=units.quantity(duration, TIME, "duration", "positive"),
        objective=_nothing if getattr(craft, "sail", None) else "fuel",
    )
    problem = transfer.scaled
    start = _only_state(transfer)
    system, force = _equations(problem, _thrust_law(thrust, dynamics))
    flow = make_flow(system, 1e-16, compact=True)
    trace = flow.trace(start, [], 0.0, problem.timing.longest)
    message = _early_end(problem, trace.outcome, trace.states.breaks[-1])
    path = _trajectory(problem, trace.states, Evaluator.of([system.time, system.state], [force]))
    if message:
        transfer = replace(transfer, duration=problem.scales.dress(path.duration, TIME))
    verification = verify(transfer.scaled, path, flow.integrator)
    return Flight(
        transfer,
        path,
        Status.FEASIBLE if verification.passed else Status.UNVERIFIED,
        verification,
        Run("propagate", "no solver", 0, flow.integrator, message=message),
        _transition_matrix(system, path) if checks.flag(stm, "stm") else None,
    )


def _nothing(_: object) -> float:
    """An objective for a sail, which has no fuel."""
    return 0.0


def _only_state(transfer: Transfer) -> Array:
    """The departure's one state, with its mass."""
    ends = transfer.scaled.ends
    free = [variable.name for variable in ends.departure.variables]
    if ends.latest_start:
        free.append("the date")
    free += transfer.departure.event_keys
    if free:
        raise ProblemError(f"state leaves {', '.join(free)} free; give one state, on one date.")
    return np.append(ends.departure.at(ends.departure.start), ends.initial_mass)


def _thrust_law(thrust: Any, dynamics: Dynamics) -> Formula | None:
    if thrust is None:
        return None
    if not callable(thrust):
        newtons = units.vector(thrust, FORCE, "thrust").m_as("N")
        return _thrust_law(lambda _: newtons, dynamics)
    return Formula.read(thrust, "thrust", 3, [], getattr(dynamics, "gm_km3_s2", None))


def _equations(problem: Ocp, law: Formula | None) -> tuple[OdeSystem, SX]:
    """The equations of position, velocity and mass; and the thrust in them."""
    time, state = SX.sym("t"), SX.sym("x", 7)
    forces, engine = problem.forces, problem.propulsion
    switches = engine.switches(time, state)
    sides = SX.sym("sides", engine.switch_count)
    force = SX.zeros(3)
    flow = SX(0)
    if law is not None:
        force = forces.evaluate(law, time, state) / problem.scales.of(FORCE)
        size = ca.sqrt(ca.sumsqr(force) + 1e-40)
        flow = engine.at(time, state, sides=sides).mass_flow(size)
    coast = forces.coast_rate(time, state, state[6])
    rate = ca.vertcat(coast[:3], coast[3:] + force / state[6], -flow)
    stops = forces.clearances(time, state[:3])
    if law is not None and engine.burns_propellant:
        stops = ca.vertcat(stops, state[6] - max(problem.dry_mass, _LEAST_MASS))
    return OdeSystem(state, rate, time=time, switches=switches, sides=sides, stops=stops), force


def _early_end(problem: Ocp, outcome: int, time: float) -> str:
    """Why a flight ended before its duration; empty if it did not."""
    if outcome == Outcome.FINISHED:
        return ""
    bodies = problem.forces.attractors()
    days = problem.scales.dress(time, TIME, "d").magnitude
    if outcome < 0:
        raise ProblemError(
            f"the flight cannot be integrated past {days:.6g} d; a force or the thrust may be "
            "infinite there."
        )
    cause = "the propellant runs out"
    if outcome < len(bodies):
        cause = f"it meets the surface of the {bodies[outcome].name}"
    if not time:
        raise ProblemError(f"the flight cannot begin, as {cause}.")
    return f"The flight ends after {days:.6g} d, where {cause}."


def _trajectory(problem: Ocp, states: Piecewise, force: Evaluator) -> Trajectory:
    times = node_times(states.breaks).reshape(-1, 1)
    thrust = Piecewise.through(states.breaks, force(times, states.at_nodes().reshape(-1, 7))[0])
    thrusting = np.asarray(thrust.series.any(axis=(1, 2)))
    return Trajectory(problem.scales, states, thrust, thrusting, epoch=problem.timing.epoch)


def _transition_matrix(system: OdeSystem, path: Trajectory) -> Array:
    """At the fixed time of the path's end, so no stop may cut it short."""
    sensitivity = Sensitivity(replace(system, stops=SX(0, 1)), compact=True)
    changes = sensitivity.propagate(path.first_state, [], 0.0, path.duration, np.eye(7, 6))[1]
    unit = path.scales.state[:6]
    return np.asarray(changes[0, :6] * unit[:, None] / unit)

"""First guesses for collocation, from a simpler problem that the Lambert method can take."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import casadi as ca
import numpy as np
from casadi import SX

from ...astro import equinoctial
from ...astro.state_sets import FreeVariable
from ...engine import Evaluator, OdeSystem, make_flow
from ...models import Ocp
from ...models.boundaries.sets import BoundarySet
from ...models.problem.estimates import relaxed, states_on_the_way, unconstrained
from ...models.problem.limits import conditions
from ...models.spacecraft.sails import TYPICAL_SHARE
from ...solvers import Newton
from ...support.arrays import Array
from ...support.units import TURN
from ..guesses import InitialGuess, first_guesses
from ..guesses.blends import likely_duration
from ..guesses.estimate import estimate
from ..lambert import Lambert
from ..method import Task

# Starts of the search for an arrival that meets the constraints.
_TRIALS = 12
# In that search a constraint's breach, in units of its slope, counts this much against nearness.
_FOR_A_BREACH = 1e3
# The fraction of the mass over which a burn is too heavy for the Lambert method.
_HEAVY_BURN = 0.5


def rough_lambert(problem: Ocp) -> Lambert:
    """The Lambert method with few segments and a loose tolerance, to shape a first guess."""
    turns = estimate(problem).turns
    segments = max(60 if problem.forces.is_about_one_body else 150, round(14 * turns))
    return Lambert(segments=min(segments, 100_000), smoothing=0.1, gradient_tolerance=1e-2)


def simplified(problem: Ocp, random: np.random.Generator) -> Ocp:
    """Without shadows, constraints or a varying thrust, and with a goal that meets the
    constraints at the arrival."""
    arrival = problem.ends.arrival
    goal = _goal_within_constraints(problem, random)
    arrival = arrival if goal is None else replace(goal, window=arrival.window)
    plain = unconstrained(problem.with_ends(arrival=arrival).with_likely_arrival())
    if problem.propulsion.always_on and not problem.timing.is_fixed:
        return replace(plain, objective="time")
    return replace(plain, objective="energy") if problem.objective == "terminal" else plain


def with_mean_thrust(plain: Ocp, problem: Ocp, parameters: Array) -> Ocp:
    """For these parameters, with the mean of the thrusts that `problem` has on the way, less what
    shadows take."""
    plain = plain.with_parameters(parameters)
    engine = problem.with_parameters(parameters).propulsion
    states = states_on_the_way(replace(plain, propulsion=engine))
    thrusts = engine.softened().available_thrusts(np.zeros(len(states)), states)
    thrusts *= _sunlit_fractions(problem, states)
    thrust = float(thrusts.mean()) * (TYPICAL_SHARE if engine.is_sail else 1.0)
    prices = [float(engine.at(SX(0), SX(state)).price) for state in states]
    steady = plain.propulsion.steady(max(thrust, 1e-3 * engine.rated_thrust))
    return replace(
        plain, propulsion=replace(steady, consumption=steady.consumption * np.mean(prices))
    )


def _sunlit_fractions(problem: Ocp, states: Array) -> Array:
    """How much is sunlit of the circle through each state, in the plane of its motion."""
    if not problem.eclipses.bodies:
        return np.ones(len(states))
    state, angle = SX.sym("x", states.shape[1]), SX.sym("angle")
    pole = ca.cross(state[:3], state[3:6])
    ahead = ca.cross(pole, state[:3]) / (ca.norm_2(pole) + 1e-12)
    lights = problem.eclipses.sunlight(SX(0), state[:3] * ca.cos(angle) + ahead * ca.sin(angle))
    evaluate = Evaluator.of([state, angle], [lights])
    angles = np.linspace(0, TURN, 72, False)
    return np.array(
        [(evaluate(each, angles[:, None])[0] > 0).all(axis=1).mean() for each in states]
    )


def in_turn(
    task: Task, plain: Ocp, parameter_sets: list[Array], count: int
) -> Iterator[tuple[InitialGuess, Array]]:
    """Guesses with their parameters: any that the task has, and then one for each set in turn."""
    if (path := task.guess) is not None:
        own = path.parameters
        fits = own is not None and len(own) == len(parameter_sets[0])
        yield InitialGuess.of(path, task.problem), np.asarray(own if fits else parameter_sets[0])
        if task.only_guess:
            return
    sources = [
        _initial_guesses(task, with_mean_thrust(plain, task.problem, values), count)
        for values in parameter_sets
    ]
    for source, values in itertools.cycle(zip(sources, parameter_sets, strict=True)):
        if (initial_guess := next(source, None)) is None:
            return
        yield initial_guess, values


def _initial_guesses(task: Task, plain: Ocp, count: int) -> Iterator[InitialGuess]:
    """Guesses for the `plain` form of the task's problem, the likeliest first."""
    if task.problem.objective == "terminal":
        yield from _steady_thrust(plain)
    easier = _without_heavy_burn(plain)
    lambert = rough_lambert(easier)
    if not lambert.is_outrun(easier):
        rough = replace(task, problem=easier, solver=Newton(), guess=None, find_all=False)
        found = replace(lambert, starts=count + 1 if easier is plain else 1).attempts_if_able(rough)
        found.sort(key=lambda each: (each.violation > 1e-3, each.trajectory.cost(easier)))
        for attempt in found[:count]:
            if attempt.trajectory.delta_v > 1e-6:
                origin = f"{attempt.details['first_guess']}, shaped by the Lambert method"
                yield replace(InitialGuess.of(attempt.trajectory, plain), origin=origin)
    yield from first_guesses(plain)


def _without_heavy_burn(plain: Ocp) -> Ocp:
    """The Lambert method holds the masses in each solve, which fails where most of it is burnt."""
    duration = estimate(plain).duration
    if (
        plain.objective != "time"
        or plain.propulsion.propellant(duration) < _HEAVY_BURN * plain.ends.initial_mass
    ):
        return plain
    return relaxed(plain, duration)


def _steady_thrust(problem: Ocp) -> Iterator[InitialGuess]:
    """Half thrust along the velocity, and against it."""
    time, state, sign = SX.sym("t"), SX.sym("x", 9), SX.sym("sign")
    push = (
        sign
        * min(problem.propulsion.rated_thrust, 1.0)
        / 2
        * state[3:6]
        / ca.sqrt(ca.sumsqr(state[3:6]) + 1e-6)
    )
    rate = ca.vertcat(problem.forces.coast_rate(time, state) + ca.vertcat(SX(3, 1), push), push)
    stops = (
        problem.forces.clearances(time, state[:3])
        if problem.forces.attractors()[0].radius
        else SX(0, 1)
    )
    flow = make_flow(OdeSystem(state, rate, sign, time, stops=stops), compact=True)
    duration = likely_duration(problem)
    start = np.append(problem.ends.nearest()[0], np.zeros(3))
    for way, name in ((1, "along"), (-1, "against")):
        trace = flow.trace(start, [way], 0.0, duration, 100_000)
        if trace.states.breaks[-1] == duration:
            curves = [
                lambda f, p=trace.states, s=s: p(f * duration)[:, s]
                for s in (slice(6), slice(6, 9))
            ]
            yield InitialGuess(f"thrust {name} the velocity", duration, *curves)


def _goal_within_constraints(problem: Ocp, random: np.random.Generator) -> BoundarySet | None:
    """The allowed arrival that is nearest to the departure: an orbit, or else a state."""
    from scipy.optimize import minimize

    arrival = problem.ends.arrival
    time = SX(problem.likely_arrival)
    free = SX.sym("free", arrival.size)
    state = arrival.state(free, time)
    values, least, most = conditions(
        problem, "arrival", time, ca.vertcat(state, problem.ends.initial_mass)
    )
    if not (arrival.size and values.numel()):
        return None
    start = problem.ends.nearest()[0]
    gap = state - start
    if problem.forces.is_about_one_body:
        turn = ca.DM(np.kron(np.eye(2), equinoctial.frame_between(start, start).T))
        first, last = (equinoctial.from_cartesian(turn @ each) for each in (SX(start), state))
        gap = ca.vertcat(ca.log(last[0] / first[0]) / 2, (last - first)[1:5] * SX([0.7, 0.7, 3, 3]))
    jacobian = Evaluator.of([free], [ca.jacobian(values, free)])
    sizes = SX.sym("sizes", len(least))
    breach = (values - ca.fmin(ca.fmax(values, SX(least)), SX(most))) / sizes
    total = ca.sumsqr(gap) + _FOR_A_BREACH * ca.sumsqr(breach)
    measure = Evaluator.of([free, sizes], [total, ca.gradient(total, free)])

    def cost(x: Array, row_sizes: Array) -> tuple[float, Array]:
        value, gradient = measure.one(x, row_sizes)
        return float(np.nan_to_num(value[0], nan=1e9)), np.nan_to_num(gradient)

    nearest, found = arrival.nearest(start), []
    for trial in range(_TRIALS):
        guess = np.clip(
            nearest + random.normal(size=arrival.size) * (0.05 + trial / 6), *arrival.bounds
        )
        rows = np.linalg.norm(jacobian.one(guess)[0].reshape(len(least), -1), axis=1) + 1e-12
        best = minimize(cost, guess, (rows,), "L-BFGS-B", jac=True, bounds=arrival.bounds.T)
        found.append((best.fun, trial, best.x))
    goal = arrival.at(min(found)[2])
    if not problem.forces.is_about_one_body or goal[3:] @ goal[3:] / 2 >= 1 / np.linalg.norm(
        goal[:3]
    ):
        return BoundarySet.point(goal)
    frame = ca.DM(np.kron(np.eye(2), equinoctial.frame_between(goal, goal)))
    angle = SX.sym("L")
    elements = ca.evalf(equinoctial.from_cartesian(SX(frame.T @ goal)))
    around = frame @ equinoctial.to_cartesian(ca.vertcat(elements[:5], angle))
    return BoundarySet.of(angle, around, (FreeVariable("L", is_angle=True),))


def parameter_sets(problem: Ocp, count: int, random: np.random.Generator) -> list[Array]:
    """The middle of the bounds, and then points spread through them."""
    low, high = problem.parameter_bounds
    if not len(low) or count == 1:
        return [(low + high) / 2]
    spread = np.column_stack([random.permutation(np.linspace(0.1, 0.9, count - 1)) for _ in low])
    return [(low + high) / 2, *(low + spread * (high - low))]

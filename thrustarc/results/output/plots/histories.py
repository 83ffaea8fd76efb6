"""What figures and reports show of a solution against time."""

from __future__ import annotations

import itertools
import math

import casadi as ca
import numpy as np
from casadi import SX

from ....astro.osculating import Osculating
from ....drawing.content import SWITCHING, THROTTLE, Histories
from ....engine import Evaluator
from ....engine.piecewise import node_times
from ....models.problem.coordinates import EquinoctialCoordinates
from ....support.arrays import Array
from ....support.units import DAY_S, FORCE, SPEED
from ...result import Result
from ...trajectory import Trajectory
from ..table import sample
from .orbits import envelope, has_many, over_an_orbit, turns_of

_SEMI_LATUS_RECTUM, _LYAPUNOV = "semi-latus rectum [km]", "Lyapunov function"
_POWER = "power [kW]"
_FEW_TURNS = 10


def standard_histories(solution: Result) -> Histories:
    """The controls; or for many revolutions, the elements and what happens in each orbit."""
    if not has_many(solution) or any(leg.frame for leg in solution.flown_legs):
        return control_histories(solution)
    times = _times(solution.trajectory)
    return _shown(solution, times, _elements(solution, times) | _by_orbit(solution, times))


def control_histories(solution: Result) -> Histories:
    """The thrust, any switching function, and the mass or the delta-v."""
    path, problem = solution.trajectory, solution.problem
    if has_many(solution):
        return _shown(solution, times := _times(path), _by_orbit(solution, times))
    pieces, times = sample(path)
    thrust = np.linalg.norm(path.thrust.within(pieces, times), axis=1)
    thrust[solution.is_chemical[pieces]] = 0.0
    if path.windows is not None and problem.chemical is None:
        fired = np.flatnonzero(path.impulse_sizes)
        steps = np.pad(
            np.repeat(path.impulse_thrusts(problem.propulsion.consumption)[fired, None], 2, 1),
            [(0, 0), (1, 1)],
        )
        edges = np.repeat(path.windows[fired], 2, axis=1)
        thrust = np.interp(times, np.append(-path.duration, edges), np.append(0.0, steps))
    curves = _thrust_curve(solution, thrust)
    if path.switching is not None:
        curves[SWITCHING] = path.switching.within(pieces, times)[:, 0]
    curves |= _thruster_curves(solution, pieces, times) | _chemical_curve(solution, times)
    masses = path.states.components(slice(6, 7)).within(pieces, times)[:, 0]
    return times * path.scales.time_s / DAY_S, curves | _spent_curve(solution, times, masses)


def _thrust_curve(solution: Result, thrust: Array, prefix: str = "") -> dict[str, Array]:
    if (propulsion := solution.problem.propulsion).is_limited:
        return {prefix + THROTTLE: thrust / propulsion.rated_thrust}
    return {f"{prefix}thrust [N]": thrust * solution.trajectory.scales.of(FORCE)}


def _thruster_curves(solution: Result, pieces: Array, times: Array) -> dict[str, Array]:
    """Those that can change."""
    engine = solution.problem.propulsion
    if engine.model is None or (found := solution.operation(pieces, times)) is None:
        return {}
    curves = {_POWER: found.power_kw, "thrusters running": found.running, "Isp [s]": found.isp_s}
    is_shown = [solution.transfer.spacecraft.power is not None, engine.model.count > 1, True]
    return dict(itertools.compress(curves.items(), is_shown))


def _chemical_curve(solution: Result, times: Array) -> dict[str, Array]:
    """The delta-v that a second engine has given so far."""
    path = solution.trajectory
    if solution.problem.chemical is None or path.legs is None or path.event_burns is None:
        return {}
    jumps = path.impulse_sizes.copy()
    np.add.at(jumps, np.minimum(path.legs[:, 1], len(jumps) - 1), path.event_burns[1:])
    gains = np.where(solution.is_chemical, path.piece_delta_v - path.impulse_sizes, 0.0)
    totals = np.cumsum(np.column_stack([jumps, gains]).ravel())
    given = np.interp(times, np.repeat(path.breaks, 2)[1:-1], totals)
    given[0] = 0.0
    return {"chemical [m/s]": given * 1000 * path.scales.of(SPEED)}


def _spent_curve(solution: Result, times: Array, masses: Array) -> dict[str, Array]:
    path = solution.trajectory
    if solution.problem.propulsion.burns_propellant:
        return {"mass [kg]": masses * path.scales.mass_kg}
    spent = np.interp(times, path.breaks, np.append(0, np.cumsum(path.piece_delta_v)))
    return {"delta-v [m/s]": spent * 1000 * path.scales.of(SPEED)}


def _by_orbit(solution: Result, times: Array) -> dict[str, Array]:
    """The mean thrust and the time in shadow over the orbit about each time, and what is spent."""
    path = solution.trajectory
    if solution.is_estimate:
        curves = _thrust_curve(solution, path.thrust(times)[:, 0], "mean ")
    else:
        curves = _thrust_curve(solution, _mean_thrusts(solution, times), "mean ")
    if solution.problem.eclipses.bodies and not solution.is_estimate:
        eclipses = solution.eclipse_intervals
        edges = np.array([(0.0, 0.0), *((each.start, each.end) for each in eclipses)])
        darks = np.cumsum(np.diff(edges))
        totals = np.column_stack([darks - np.diff(edges)[:, 0], darks])
        dark = over_an_orbit(path, times, edges.ravel(), totals.ravel())[0]
        curves["shadow [min/orbit]"] = dark * path.scales.time_s / 60
    pieces = np.clip(np.searchsorted(path.breaks, times) - 1, 0, len(path.thrusting) - 1)
    if _POWER in (running := _thruster_curves(solution, pieces, times)):
        curves[_POWER] = running[_POWER]
    masses = path.states.components(slice(6, 7)).within(pieces, times)[:, 0]
    return curves | _chemical_curve(solution, times) | _spent_curve(solution, times, masses)


def _mean_thrusts(solution: Result, times: Array) -> Array:
    """The main engine's, over the orbit about each time; on a leg of few turns, at that time."""
    path = solution.trajectory
    thrusts = np.linalg.norm(path.thrust(times), axis=1)
    for leg in solution.flown_legs:
        part = path.part(leg.pieces.start, leg.pieces.stop)
        is_on_leg = (times >= part.breaks[0]) & (times <= part.breaks[-1])
        if not leg.has_main_engine:
            thrusts[is_on_leg] = 0.0
        elif turns_of(part) >= _FEW_TURNS:
            gains = part.piece_delta_v - part.impulse_sizes * bool(solution.problem.chemical)
            given = np.append(0.0, np.cumsum(gains * part.masses.mean(axis=1)))
            impulses, periods = over_an_orbit(part, times[is_on_leg], part.breaks, given)
            thrusts[is_on_leg] = impulses / periods
    return np.asarray(thrusts)


def element_histories(solution: Result) -> Histories:
    """Osculating about the central body, or an estimate's mean ones; and any Lyapunov function."""
    path = solution.trajectory
    curves = _elements(solution, times := _times(path))
    if path.guidance is not None:
        value, rate = path.guidance(times).T
        curves |= {_LYAPUNOV: value, "its rate [1/d]": rate * DAY_S / path.scales.time_s}
    return _shown(solution, times, curves)


def _times(path: Trajectory) -> Array:
    times = node_times(path.breaks)[:, :: 1 if len(path.breaks) < 2000 else 6].ravel()
    if path.local_states is None:
        return times
    # Beside a spiral, the pieces of a cruise are too long to show where its engine switches.
    return np.union1d(times, np.linspace(0, path.duration, 2000))


def _shown(solution: Result, times: Array, curves: dict[str, Array]) -> Histories:
    days = times * solution.trajectory.scales.time_s / DAY_S
    return envelope(days, curves) if has_many(solution) else (days, curves)


def _elements(solution: Result, times: Array) -> dict[str, Array]:
    """About the centre of the leg that each time is on."""
    path, state = solution.trajectory, SX.sym("x", 6)
    system = EquinoctialCoordinates(solution.problem, np.eye(3))
    inertial = system.relative(state)
    orbit = Osculating.of(ca.vertcat(inertial[:3], inertial[3:] / math.sqrt(system.gm or 1.0)))
    elements = Evaluator.of([state], [ca.vertcat(orbit.p, orbit.e, orbit.i)])
    states, lengths = path.states(times)[:, :6], np.ones(len(times))
    for leg in solution.flown_legs:
        if leg.frame is not None:
            own = (times - leg.start) / leg.time_unit
            is_on_leg = (own >= 0) & (own <= leg.path.duration * (1 + 1e-12))
            states[is_on_leg] = leg.path.states(np.minimum(own[is_on_leg], leg.path.duration))[
                :, :6
            ]
            lengths[is_on_leg] = leg.frame.length
    p, e, i = elements(states)[0].T
    return {
        _SEMI_LATUS_RECTUM: p * lengths * path.scales.length_km,
        "eccentricity": e,
        "inclination [deg]": np.degrees(i),
    }


def needs_log_scale(label: str, values: Array) -> bool:
    """Near a second body these swing so far that they would hide the rest."""
    return label in (_SEMI_LATUS_RECTUM, _LYAPUNOV) and bool(values.max() > 10 * values.min() >= 0)


def eclipse_history(solution: Result) -> dict[str, Array]:
    """For each body, or bodies at once, the days on which its eclipses start and their minutes."""
    by_body: dict[str, list[tuple[float, float]]] = {}
    seconds = solution.trajectory.scales.time_s
    for eclipse in solution.eclipse_intervals:
        point = eclipse.start * seconds / DAY_S, (eclipse.end - eclipse.start) * seconds / 60
        by_body.setdefault(" and ".join(eclipse.bodies), []).append(point)
    return {bodies: np.transpose(by_body[bodies]) for bodies in sorted(by_body)}

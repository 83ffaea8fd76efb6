"""Phases that were flown on the transfer's clock, as one trajectory from its departure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from ...engine import Piecewise
from ...models.phases import Junction, Link, PhasedProblem
from ...results import Trajectory
from ...results.frames import in_whole
from ...support.units import Scales

# A shorter stay is what the optimizer leaves of none, and a smaller relative overrun of a bound on
# the duration is its tolerance.
_NO_TIME = 1e-9


def assembled(problem: PhasedProblem, paths: Sequence[Trajectory]) -> Trajectory:
    """The phases must form a chain. A mission's path also has its legs, stays and burns."""
    whole = problem.whole
    path = _chained(problem, paths) if whole.events else paths[0]
    start = path.breaks[0]
    dates = whole.timing.ephemerides
    path = path.delayed(-start)
    breaks = np.maximum.accumulate(path.breaks)
    duration = whole.timing.allowed(breaks[-1])
    if abs(duration - breaks[-1]) < _NO_TIME * duration:
        breaks = np.append(np.minimum(breaks[:-1], duration), duration)
    count = len(whole.parameter_ranges)
    parameters = paths[0].parameters
    return replace(
        path.with_breaks(breaks),
        parameters=parameters[:count] if count and parameters is not None else None,
        epoch=None if dates is None else dates.et(start),
    )


def _chained(problem: PhasedProblem, paths: Sequence[Trajectory]) -> Trajectory:
    """Each of `paths` is in its phase's frame. Those of a divided leg become one leg again."""
    parts, legs, burns = list[Trajectory](), list[tuple[int, int]](), list[float]()
    ends = [path.states.at_places(np.array([-1.0, 1.0]))[[0, -1], [0, 1]] for path in paths]
    times = [path.breaks[[0, -1]] for path in paths]
    burns.append(_burn(problem.links[0], problem.junction(problem.links[0], times, ends)))
    whole, first = problem.whole, 0
    mass = ends[0][0, 6] * whole.burn_engine.mass_ratio(burns[0])
    for number, (path, link) in enumerate(zip(paths, problem.links[1:], strict=True)):
        if not whole.follows_mass:
            # Each phase of impulses was flown from a mass of its own.
            path = _starting_with(path, mass)
        parts.append(in_whole(problem.phases[number].frame, path))
        if not whole.events[number + 1].is_stated:
            continue
        legs.append((first, sum(len(part.thrusting) for part in parts)))
        junction = problem.junction(link, times, ends)
        burns.append(_burn(link, junction))
        mass = path.states.series[-1, :, 6].sum() * whole.burn_engine.mass_ratio(burns[-1])
        parts += _stay(link, junction, whole.scales, mass)
        first = sum(len(part.thrusting) for part in parts)
    return replace(Trajectory.joined(parts), legs=np.array(legs), event_burns=np.array(burns))


def _burn(link: Link, junction: Junction) -> float:
    return float(ca.evalf(ca.SX(link.burn(junction))))


def _starting_with(path: Trajectory, mass: float) -> Trajectory:
    first_mass = path.states.at_places(np.array([-1.0]))[0, 0, 6]
    factors = np.append(np.ones(6), mass / first_mass)
    return replace(path, states=Piecewise(path.breaks, path.states.series * factors))


def _stay(link: Link, junction: Junction, scales: Scales, mass: float) -> list[Trajectory]:
    """The path while a link lasts, if it has any."""
    is_brief = not junction.after.time - junction.before.time > _NO_TIME
    if is_brief or (coast := link.path_between(junction)) is None:
        return []
    return [Trajectory.coasting(scales, coast, mass)]

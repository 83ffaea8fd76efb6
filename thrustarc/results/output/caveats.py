"""Says in plain words why an answer is not exact, and by how much it then misses."""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from ...astro.osculating import Osculating
from ...support.units import DAY_S, SPEED
from ..passages import passages
from ..result import Result
from ..verification.misses import ends_of
from ..verification.verdict import stands_for_burns, unflyable_event_burns

# Without a chemical engine, and with one.
_ADVICE_ON_BURNS = (
    "The masses take such a burn as an impulse at the engine's own Isp. For a path that can be "
    "flown, add spacecraft.chemical, or remove powered from flybys and capture from the arrival.",
    "The masses take such a burn as an impulse, but one so long would cost more. Raise "
    "spacecraft.chemical.thrust.",
)


def why_inexact(solution: Result) -> str | None:
    """`None` if it is exact, or has failed verification."""
    if solution.is_estimate:
        return (
            "It is an estimate, from equations that are averaged over each orbit. No path was "
            "flown or verified. For one that is, solve with method.exact = true."
        )
    if solution.exact or not solution.verified:
        return None
    reasons = [] if solution.verification.meets_ends else [_near_its_target(solution)]
    if stands_for_burns(solution.problem, solution.trajectory):
        reasons.append(_in_impulses(solution))
    if places := unflyable_event_burns(solution.problem, solution.trajectory):
        reasons += [_unflyable_burn(solution, place) for place in places]
        reasons.append(_ADVICE_ON_BURNS[solution.problem.chemical is not None])
    return " ".join(reasons)


def _unflyable_burn(solution: Result, place: int) -> str:
    problem, scales = solution.problem, solution.trajectory.scales
    passage = passages(problem, solution.trajectory)[place]
    event, engine = passage.event, problem.burn_engine
    what = "flyby of" if event.capture is None else "capture at"
    burn_m_s = 1000 * passage.burn * scales.of(SPEED)
    text = f"The {what} {event.name} needs {_rounded(burn_m_s)} m/s at once"
    thrust = float(engine.available_thrusts(np.array([passage.reached]), passage.before[None])[0])
    if not thrust > 0:
        return f"{text}, where the engine has no power."
    seconds = engine.steady(thrust).burn_time(passage.burn, passage.before[6]) * scales.time_s
    lasts = f"{_rounded(seconds / DAY_S)} d" if seconds > DAY_S else f"{_rounded(seconds / 60)} min"
    return f"{text}, which the engine would take {lasts} to give."


def _near_its_target(solution: Result) -> str:
    checked, km = solution.verification, solution.trajectory.scales.length_km
    text = f"It only nears its target orbit, to {checked.orbit_miss:.3g} in the elements."
    if checked.target_miss_km is not None and checked.target_miss_m_s is not None:
        apart = _apart(checked.target_miss_km, checked.target_miss_m_s)
        text = f"It only nears its target orbit, and misses the nearest state on it by {apart}."
    for end in ends_of(solution.problem, solution.trajectory):
        if not end.is_neared or (target := end.boundary.target) is None:
            continue
        stated = {"e": (target.e, 1.0, ""), "i": (target.i, math.degrees(1), " deg")}
        if target.size is not None:
            stated = {target.size[0]: (target.size[1], km, " km"), **stated}
        orbit = target.in_frame(Osculating.of(ca.SX(end.state), nudge=0.0))
        reached = [
            f"{name} = {float(ca.evalf(getattr(orbit, name))) * factor:,.6g}{unit} "
            f"for {wanted * factor:,.6g}"
            for name, (wanted, factor, unit) in stated.items()
            if wanted is not None
        ]
        text += f" It has {'; '.join(reached)}." * bool(reached)
    return text


def _in_impulses(solution: Result) -> str:
    checked = solution.verification
    text = f"It is in {np.count_nonzero(solution.trajectory.impulse_sizes):,} impulses."
    if checked.burn_miss_km is not None and checked.burn_miss_m_s is not None:
        apart = _apart(checked.burn_miss_km, checked.burn_miss_m_s)
        text += f" Flown as the burns that they stand for, they miss by {apart}."
    if (checked.burn_overrun_d or 0.0) > 1e-9:
        text += f" A burn reaches {checked.burn_overrun_d:.2g} d outside the transfer."
    return text


def _apart(km: float, m_s: float) -> str:
    if not math.isfinite(km + m_s):
        return "more than can be flown"
    return f"{_rounded(km)} km and {_rounded(m_s)} m/s"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

"""A mission in patched conics, with a real hyperbola in place of each jump at a body.

Each hyperbola is a coast about its body, between its periapsis and a handover near the sphere of
influence. That coast has a fixed time, since where the centre changes is arbitrary.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...astro import hyperbolas
from ...astro.bodies import BODIES
from ...astro.motions import influence_km
from ...models import Anywhere, Ephemeris
from ...models.boundaries.base import Boundary
from ...models.problem.mission_scaling import slowest_launch_km_s
from ...results import Solution
from ...results.passages import Passage, passages
from ...support.arrays import Array
from ...support.errors import UnsupportedError
from ...support.units import LENGTH, Quantity, with_unit
from ...transcriptions.nodes import Nodes
from .dated_legs import DatedLeg

# A coast ends at the sphere of influence, but takes no more than this fraction of its leg. Where
# the engine would then be kept waiting, it ends as near as this fraction of that radius.
_MOST_OF_A_LEG = 0.15
_NEAREST = 0.25
_NODES = 60
# A slower pass is no hyperbola to speak of: as a fraction of the body's speed.
_SLOWEST = 1e-3
_OF_THE_LEG = ("engine", "impulses", "dynamics", "leg", "coast_before")


@dataclass(frozen=True, eq=False)
class _Coast:
    """Half of a hyperbola about `body`, with its `periapsis` in km and km/s at the ET `epoch`.

    It lasts so many `seconds`, which are negative for the half that arrives.
    """

    body: str
    periapsis: Array
    epoch: float
    seconds: float

    def states(self, seconds: Array) -> Array:
        speed = math.sqrt(BODIES[self.body].gm)
        unit = np.repeat([1.0, speed], 3)
        return np.asarray(hyperbolas.states_after(self.periapsis / unit, seconds * speed) * unit)

    def leg(self, mass: float) -> DatedLeg:
        seconds = np.sort(self.seconds * np.linspace(0, 1, _NODES) ** 4)
        states = np.column_stack([self.states(seconds), np.full(_NODES, mass)])
        zeros = np.zeros((_NODES, 3))
        return DatedLeg(Nodes(self.epoch + seconds, states, zeros, zeros), self.body)


class FlownHyperbolas:
    """`ends` and `legs` are those of the new mission.

    `model_about` gives the model for the centre of a leg, and takes the bodies that may not pull on
    it: those at whose very centres it ends.
    """

    def __init__(
        self,
        solution: Solution,
        legs: list[DatedLeg],
        parking_altitude: Quantity,
        model_about: Any,
    ) -> None:
        self._solution, self._old_legs, self._altitude = solution, legs, parking_altitude
        self._model_about = model_about
        self._old_ends = list(solution.transfer.ends.values())
        self._passages = passages(solution.problem, solution.trajectory)
        self._kernels = getattr(solution.transfer.dynamics, "kernels", None) or ()
        self.ends, self.legs = list[Boundary](), list[DatedLeg]()
        if self._pays_for_launch and self._old_ends[0].label in BODIES:
            self._old_legs = [self._without_wait(legs[0]), *legs[1:]]
        self._coasts = [self._coasts_at(place) for place in range(len(self._old_ends))]
        self.ends.append(self._at_event(0))
        for number in range(len(legs)):
            self._add_leg(number)

    def _without_wait(self, leg: DatedLeg) -> DatedLeg:
        """A first leg may stay with its planet until an impulse. The launch is then at that."""
        nodes, passage = leg.nodes, self._passages[0]
        first = int(nodes.jumps.any(axis=1).argmax())
        is_with_it = np.linalg.norm(passage.outgoing) < _SLOWEST * np.linalg.norm(
            passage.bodies[0, 3:]
        )
        latest = self._solution.transfer.scaled.events[0].leaves[1]
        dates = self._solution.transfer.scaled.timing.ephemerides
        if not (is_with_it and dates and nodes.times[first] <= dates.et(latest)):
            return leg
        return replace(leg, nodes=nodes.rows(slice(first, None)))

    def _v_infinities(self, place: int) -> list[Array]:
        """In km/s. That of a launch includes any impulse there, which the launch then pays for."""
        passage = self._passages[place]
        unit = self._solution.trajectory.scales.state[3]
        if place or not self._pays_for_launch:
            return [passage.incoming * unit, passage.outgoing * unit]
        leaving = self._old_legs[0].nodes.jumps[0] + passage.outgoing * unit
        least = slowest_launch_km_s(str(self._old_ends[0].label))
        speed = np.linalg.norm(leaving)
        return [leaving * max(least / speed, 1.0) if speed else leaving] * 2

    @property
    def _pays_for_launch(self) -> bool:
        return not (self._solution.problem.follows_mass or self._old_ends[0].launcher)

    def _coasts_at(self, place: int) -> list[_Coast | None]:
        """The coasts that arrive at this event and leave it, where it has a hyperbola."""
        passage = self._passages[place]
        name = self._old_ends[place].label
        sides = {"departure": [1], "flyby": [0, 1], "arrival": [0], "capture": [0]}
        found: list[_Coast | None] = [None, None]
        if name not in BODIES or (
            passage.event.speeds is None and (place or not self._pays_for_launch)
        ):
            return found
        body, scales = BODIES[name], self._solution.trajectory.scales
        radius = body.radius + self._altitude.m_as("km")
        if passage.periapsis is not None:
            radius = min(passage.periapsis * scales.of(LENGTH), _NEAREST * influence_km(name) / 2)
        speed = math.sqrt(body.gm)
        v_infinities = self._v_infinities(place)
        for side in sides.get(passage.event.kind, []):
            v_infinity = v_infinities[side]
            leg = self._old_legs[place - 1 + side]
            if (
                np.linalg.norm(v_infinity)
                < _SLOWEST * np.linalg.norm(passage.bodies[0, 3:]) * scales.state[3]
            ):
                return [None, None]
            pole = _pole(passage, v_infinity)
            state = hyperbolas.periapsis_state(v_infinity / speed, pole, radius, bool(side))
            nearest, furthest = (
                hyperbolas.time_to_reach(state, max(fraction * influence_km(name), 2 * radius))
                / speed
                for fraction in (_NEAREST, 1.0)
            )
            seconds = min(
                np.clip(_idle_s(leg, side), nearest, furthest), _MOST_OF_A_LEG * leg.seconds
            )
            seconds = float(f"{seconds:.2g}") * (1 if side else -1)
            found[side] = _Coast(
                name, state * np.repeat([1, speed], 3), leg.nodes.times[side - 1], seconds
            )
        return found

    def _at_event(self, place: int) -> Boundary:
        """The end itself, with the keys of its own coasts."""
        end = self._old_ends[place]
        (arriving, leaving) = self._coasts[place]
        if leaving is not None:
            end = replace(end, coast_after=None)
        if (arriving or leaving) and end.event is None and end.capture is None:
            end = replace(end, parking_altitude=self._altitude)
        if arriving is None:
            return end
        return replace(end, **dict.fromkeys(_OF_THE_LEG) | self._keys_of(arriving))

    def _keys_of(self, coast: _Coast) -> dict[str, Any]:
        model: Ephemeris = self._model_about(coast.body, ())
        return {"dynamics": model, "engine": "none", "leg": with_unit(abs(coast.seconds), "s")}

    def _add_leg(self, number: int) -> None:
        first, last, leg = *self._old_ends[number : number + 2], self._old_legs[number]
        leaving = self._coasts[number][1]
        arriving = self._coasts[number + 1][0]
        if first.event == "escape" or last.event == "escape" or first.event == "capture":
            leg = self._beside_an_orbit(number, leg)
        if leaving is not None:
            rest = _less(first, "coast_after", leaving.seconds)
            name = f"leaving {leaving.body}"
            self.ends.append(
                Anywhere(event="handover", name=name, coast_after=rest, **self._keys_of(leaving))
            )
            self.legs.append(leaving.leg(leg.nodes.states[0, 6]))
        lost = [abs(each.seconds) if each else 0.0 for each in (leaving, arriving)]
        sides = zip((first, last), (leaving, arriving), strict=True)
        massless = [
            end.label
            for end, coast in sides
            if coast is None and end.event not in ("capture", "escape")
        ]
        keys = {key: getattr(last, key) for key in _OF_THE_LEG} | {
            "dynamics": self._model_about(leg.center, massless, last.dynamics),
            "leg": _less(last, "leg", sum(lost)),
            "coast_before": _less(last, "coast_before", lost[1]),
        }
        if last.event == "escape":
            keys["leg"] = with_unit(leg.seconds, "s")
            self.ends.append(
                Anywhere(
                    event="handover",
                    name=f"leaving {last.label}",
                    coast_after=last.coast_after,
                    drop=last.drop,
                    **keys,
                )
            )
        elif arriving is None:
            self.ends.append(replace(self._at_event(number + 1), **keys))
        else:
            self.ends.append(Anywhere(event="handover", name=f"nearing {arriving.body}", **keys))
            self.ends.append(self._at_event(number + 1))
        self.legs.append(self._between(leg, leaving, arriving))
        if arriving is not None:
            self.legs.append(arriving.leg(leg.nodes.states[-1, 6]))

    def _beside_an_orbit(self, number: int, leg: DatedLeg) -> DatedLeg:
        """A cruise that follows an escape starts where that ends, and not at the body's centre."""
        escape = self._old_ends[number]
        if escape.event != "escape":
            return leg
        if any(getattr(escape, key) is not None for key in ("c3", "v_infinity", "declination")):
            raise UnsupportedError(
                "refine cannot keep the bounds on an escape's asymptote; remove them."
            )
        wanted = self._old_legs[number - 1].about(leg.center, self._kernels).nodes.states[-1, :6]
        return replace(leg, nodes=bent(leg.nodes, wanted, 0))

    def _between(self, leg: DatedLeg, leaving: _Coast | None, arriving: _Coast | None) -> DatedLeg:
        """What is left of a leg outside its coasts, bent to meet them."""
        nodes = leg.nodes
        if leaving is not None and self._pays_for_launch and leg is self._old_legs[0]:
            nodes = replace(nodes, impulses=np.vstack([np.zeros(3), nodes.jumps[1:]]))
        span = [
            c.epoch + c.seconds if c else et
            for c, et in zip((leaving, arriving), nodes.times[[0, -1]], strict=True)
        ]
        nodes = _cut(nodes, *span)
        for side, coast in ((0, leaving), (-1, arriving)):
            if coast is not None:
                wanted = coast.leg(0.0).about(leg.center, self._kernels).nodes.states[-1 - side, :6]
                nodes = bent(nodes, wanted, side)
        return replace(leg, nodes=nodes)


def _pole(passage: Passage, v_infinity: Array) -> Array:
    """The hyperbola's pole. At an end of the mission it is the nearest to the equator's."""
    pole = passage.event.equator[:, 2]
    if passage.event.kind == "flyby":
        pole = np.cross(passage.incoming, passage.outgoing) + 1e-12 * pole
    elif passage.event.kind == "capture":
        pole = np.cross(passage.local_after[:3], passage.local_after[3:6])
    pole = pole - (pole @ v_infinity) * v_infinity / (v_infinity @ v_infinity)
    return np.asarray(pole / np.linalg.norm(pole))


def _idle_s(leg: DatedLeg, is_at_start: int) -> float:
    """How long it coasts at one end."""
    times = leg.nodes.times
    running = times[leg.nodes.thrusts.any(axis=1)]
    return float(np.abs(running - times[is_at_start - 1]).min(initial=math.inf))


def _less(end: Boundary, key: str, seconds: float) -> Any:
    """An end's time or range of time, with so much of it spent elsewhere."""
    if (stated := getattr(end, key)) is None or not seconds:
        return stated
    if isinstance(stated, dict):
        return {
            k: with_unit(v.m_as("s") - seconds, "s")
            for k, v in stated.items()
            if v.m_as("s") > seconds
        } or None
    return with_unit(left, "s") if (left := stated.m_as("s") - seconds) > 0 else None


def _cut(nodes: Nodes, start: float, end: float) -> Nodes:
    """Between two ETs. An impulse outside them moves to the nearer."""
    from scipy.interpolate import CubicHermiteSpline

    times, states = nodes.times, nodes.states
    inner = (start < times) & (times < end)
    kept = np.concatenate([[start], times[inner], [end]])
    table = np.column_stack(
        [np.interp(kept, times, each) for each in (*states.T, *nodes.thrusts.T)]
    )
    table[:, :3] = CubicHermiteSpline(times, states[:, :3], states[:, 3:6])(kept)
    outside = nodes.jumps[times <= start].sum(axis=0), nodes.jumps[times >= end].sum(axis=0)
    if end < times[-1]:
        table[-1, 3:6] += outside[1]
    return Nodes(
        kept, table[:, :7], table[:, 7:], np.vstack([outside[0], nodes.jumps[inner], outside[1]])
    )


def bent(nodes: Nodes, wanted: Array, side: int) -> Nodes:
    """With one end moved to a state, by a change that fades away from there."""
    offset = wanted - nodes.ends[side, :6]
    fading = (1 - np.abs(nodes.times - nodes.times[side]) / np.ptp(nodes.times))[:, None]
    changes = np.hstack([offset[:3] * fading**2, offset[3:] * fading**20, 0 * fading])
    return replace(nodes, states=nodes.states + changes)

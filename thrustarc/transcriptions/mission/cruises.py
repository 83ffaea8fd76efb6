"""The runs of legs between bodies in a mission, each as a mission that the search can take."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...models import BoundarySet, Ocp
from ...models.problem.ends import Ends
from ...models.problem.events import Event, Range
from ...support.arrays import Array
from ..coasts import Coast, coast_in
from ..optimizer import Nodes
from .division import is_cruise, is_spiral

# As a fraction of the body's speed: the greatest v-infinity of a first guess of a chemical escape.
_MOST_ESCAPE_SPEED = 0.4
# Tangential thrust reaches a parabola at this many times the fourth root of GM times the thrust's
# acceleration. The first guess of an electric escape goes on to a v-infinity of that order.
_PARABOLIC_SPEED = 1.5
# Beside thrust, a leg of impulses starts with this fraction of the time that they share.
_BRIEF = 0.01
# A first guess of a capture on the way is this far through its range of eccentricity.
_ECCENTRICITY_FRACTION = 0.85


def stretches(problem: Ocp) -> list[range]:
    """The numbers of the legs between each two events that say where the craft is."""
    events = problem.events
    places = [
        n for n, event in enumerate(events) if not (event.kind == "handover" and event.is_anywhere)
    ]
    return list(itertools.starmap(range, itertools.pairwise(places)))


def cruises(problem: Ocp) -> list[list[range]]:
    """Each is some `stretches` that follow one another, with flybys and stops between them."""
    found = list[list[range]]()
    for legs in stretches(problem):
        first, last = problem.events[legs.start], problem.events[legs.stop]
        is_patched = problem.forces.is_about_one_body and is_cruise(first, last)
        if not is_patched or any(is_spiral(problem, n) for n in legs):
            continue
        if found and found[-1][-1].stop == legs.start and first.kind in ("flyby", "stop"):
            found[-1].append(legs)
        else:
            found.append([legs])
    return found


def first_capture(event: Event) -> tuple[float, float]:
    """The periapsis and the eccentricity from which a capture on the way is optimized."""
    assert event.capture_ranges is not None
    (periapsis, _), (least, most) = event.capture_ranges
    return periapsis, least + _ECCENTRICITY_FRACTION * (most - least)


@dataclass(frozen=True, eq=False)
class Cruise:
    """Some `stretches` of a mission. It `leaves` in a window with about this `mass`, and must end
    by the time `latest`, and within `longest` of leaving."""

    whole: Ocp
    stretches: list[range]
    leaves: Range
    mass: float
    latest: float
    longest: float

    @property
    def problem(self) -> Ocp:
        """With one leg for each stretch, and none of the user's own objective and constraints."""
        whole, events = self.whole, [self._departure()]
        for legs in self.stretches:
            parts, last = whole.events[legs.start + 1 : legs.stop + 1], whole.events[legs.stop]
            engines = {part.engine for part in parts}
            window = (
                last.states.window[0],
                max(min(last.states.window[1], self.latest), last.states.window[0]),
            )
            leg = np.sum([part.leg for part in parts], axis=0)
            events.append(
                replace(
                    last,
                    states=replace(last.states, window=window),
                    leg=last.whole_leg or (leg[0], leg[1]),
                    whole_leg=None,
                    elapsed=(0.0, self.longest),
                    engine=next(each for each in ("main", "chemical", "none") if each in engines),
                    most_impulses=last.most_impulses if len(parts) == 1 else None,
                )
            )
        last = events[-1]
        capture = first_capture(last) if last.kind == "capture" else last.capture
        events[-1] = replace(last, kind="arrival", capture=capture, capture_ranges=None, drop=0.0)
        is_first = not self.stretches[0].start
        return replace(
            whole.with_durations(0.0, self.longest),
            events=tuple(events),
            ends=Ends(events[0].states.with_mass(self.mass), last.states),
            has_free_mass=whole.has_free_mass if is_first else events[0].launcher is not None,
            objective="time" if whole.objective == "time" else "fuel",
            terminal_cost=None,
            running_cost=None,
            constraints=tuple(each for each in whole.constraints if each.at == "path"),
            chemical_tank=math.inf,
            dry_mass=0.0,
        )

    def _departure(self) -> Event:
        first = self.whole.events[self.stretches[0].start]
        states: BoundarySet = replace(first.states, window=self.leaves).when(self.leaves[0])
        drop = first.drop if first.kind == "departure" else 0.0
        event = replace(first, kind="departure", states=states, leaves=self.leaves, drop=drop)
        event = replace(event, own_states=None, own_scales=None, stay=(0.0, 0.0))
        return self._after_escape(event) if first.kind == "escape" else event

    def _after_escape(self, event: Event) -> Event:
        """A chemical escape is like a launcher, whose mass falls as the C3 rises."""
        whole, escape = self.whole, self.whole.events[self.stretches[0].start]
        assert escape.speeds is not None
        assert escape.own_scales is not None
        least, most = escape.speeds
        if escape.engine == "main" and whole.propulsion.is_limited:
            acceleration = whole.propulsion.rated_thrust / self.mass
            speed = np.clip(_PARABOLIC_SPEED * (escape.gm * acceleration) ** 0.25, least, most)
            return replace(event, speeds=(max(speed / 2, least), speed))
        fastest = _MOST_ESCAPE_SPEED * np.linalg.norm(event.states.at(event.states.start)[3:])
        event = replace(event, speeds=(least, float(np.clip(fastest, least, most))))
        engine = whole.burn_engine if escape.engine == "chemical" else whole.propulsion
        if whole.objective == "time" or not (engine.burns_propellant and whole.follows_mass):
            return event
        radius = escape.orbit_sizes[0] * escape.own_scales.length_km / whole.scales.length_km
        c3s = np.linspace(0, fastest**2, 20)
        circular = escape.gm / radius
        masses = self.mass * engine.mass_ratio(np.sqrt(c3s + 2 * circular) - math.sqrt(circular))
        return replace(event, launcher=tuple(np.polyfit(c3s, masses, 3)[::-1]))

    def legs_from(self, merged: list[Nodes]) -> dict[int, Nodes]:
        """From a guess of each stretch, one of each leg under its number."""
        legs = {}
        for numbers, nodes in zip(self.stretches, merged, strict=True):
            if len(numbers) == 1:
                legs[numbers.start] = nodes
                continue
            parts = self.whole.events[numbers.start + 1 : numbers.stop + 1]
            span = np.ptp(nodes.times)
            least = np.array([part.leg[0] for part in parts])
            weights = np.array([1.0 if part.engine == "main" else _BRIEF for part in parts])
            durations = least + max(span - least.sum(), 0.0) * weights / weights.sum()
            times = nodes.times[0] + np.append(0, np.cumsum(durations)) * span / durations.sum()
            coast = coast_in(self.whole.forces)
            for number, ends in zip(numbers, itertools.pairwise(times), strict=True):
                legs[number] = _between(nodes, np.array(ends), coast)
        return legs


def _between(nodes: Nodes, ends: Array, coast: Coast) -> Nodes:
    """The nodes from one time to another. An impulse at the very end of all goes with the last."""
    is_last = np.isclose(ends[1], nodes.times[-1])
    is_inside = (nodes.times >= ends[0]) & ((nodes.times < ends[1]) | is_last)
    times = np.union1d(
        nodes.times[is_inside], np.linspace(ends[0], ends[1], 5)[: 4 if is_last else 5]
    )
    before = np.searchsorted(nodes.times, times, "right") - 1
    states = coast.through(nodes.times, nodes.states[:, :6])(times)
    impulses = nodes.jumps[before] * (nodes.times[before] == times)[:, None]
    states = np.column_stack([states, nodes.states[before, 6]])
    return Nodes(times, states, nodes.thrusts[before], impulses)

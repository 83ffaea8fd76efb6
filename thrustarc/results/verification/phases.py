"""Parts a stored path into its phases, and holds it to their time limits and to each link."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
from casadi import SX

from ...engine.piecewise import node_times
from ...models import BoundarySet, Ocp
from ...models.phases import Junction, Link, PhasedProblem, Point
from ...support.arrays import Array
from ...support.units import DAY_S
from ..frames import in_whole
from ..legs import FlownLeg, legs_of
from ..trajectory import Trajectory
from .measurements import DURATION_TOLERANCE, MISS_TOLERANCE, PATH_TOLERANCE, TIME_TOLERANCE_S


@dataclass(frozen=True, eq=False)
class FlownPhases:
    """`problem` must leave at the path's epoch, and have its parameters."""

    problem: PhasedProblem
    path: Trajectory

    @functools.cached_property
    def _pieces(self) -> Array:
        """For each phase, its first piece and the one after its last."""
        legs = self.path.legs if self.problem.whole.events else None
        return np.array([[0, len(self.path.thrusting)]]) if legs is None else legs

    @functools.cached_property
    def legs(self) -> list[FlownLeg]:
        return legs_of(self.problem.whole, self.path)

    @functools.cached_property
    def _junctions(self) -> dict[Link, Junction]:
        pairs = zip(self.path.breaks[self._pieces], self.legs, strict=True)
        times, states = [own / leg.time_unit for own, leg in pairs], [leg.ends for leg in self.legs]
        return {link: self.problem.junction(link, times, states) for link in self.problem.links}

    @property
    def _time_tolerance(self) -> float:
        return TIME_TOLERANCE_S / self.path.scales.time_s + DURATION_TOLERANCE * self.path.duration

    def as_transfers(self) -> Iterator[tuple[Ocp, Trajectory]]:
        """Each phase as a transfer of its own, from time zero."""
        whole = self.problem.whole
        if not whole.events:
            yield whole, self.path
            return
        points = {
            side: point
            for link, junction in self._junctions.items()
            for side, point in zip(link.sides, _points(link, junction), strict=True)
        }
        for number, (phase, leg) in enumerate(zip(self.problem.phases, self.legs, strict=True)):
            first, last = points[number, 0], points[number, 1]
            departure, arrival = map(_nearest_state, phase.problem.ends, (first, last))
            departure = replace(departure.with_mass(first.mass), window=(0.0, 0.0))
            yield leg.problem.with_ends(departure=departure, arrival=arrival), leg.path

    def broken_leg_limits(self, number: int) -> list[str]:
        """What a mission's phase of this number asks, beside what its own problem does."""
        phase, leg, failures = self.problem.phases[number], self.legs[number], []
        count = np.count_nonzero(leg.path.impulse_sizes)
        if phase.is_ballistic and (count or leg.path.thrust.series.any()):
            failures.append("an engine runs, though it has none")
        elif phase.most_impulses is not None and count > phase.most_impulses:
            failures.append(f"it has {count} impulses, and at most {phase.most_impulses} may be")
        if leg.frame is not None:
            stored = self.path.part(leg.pieces.start, leg.pieces.stop).states.at_nodes()
            placed = in_whole(leg.frame, leg.path.delayed(leg.start / leg.time_unit))
            if not np.abs(placed.states.at_nodes() - stored).max() <= MISS_TOLERANCE:
                failures.append("the states about its centre are not those about the origin")
        return failures + self._broken_time_limits(number)

    def _broken_time_limits(self, number: int) -> list[str]:
        """Those of the phase of this number. A plain transfer's are checked as it is flown."""
        if not self.problem.whole.events:
            return []
        path, own = self.path, slice(*self._pieces[number])
        spans = np.column_stack([path.breaks[:-1], path.breaks[1:]])[own]
        thrusts = spans[path.thrust.series[own].any(axis=(1, 2))]
        burning = np.append(thrusts, spans[path.impulse_sizes[own] > 0, 0])
        moments = {
            "zero": 0.0,
            "start": spans[0, 0],
            "ignition": burning.min(initial=math.inf),
            "cutoff": burning.max(initial=-math.inf),
            "end": spans[-1, 1],
        }
        failures = []
        for since, until, (least, most), failure in self.problem.phases[number].time_limits:
            time = moments[until] - moments[since]
            if not least - self._time_tolerance <= time <= most + self._time_tolerance:
                failures.append(failure.format(time * path.scales.time_s / DAY_S))
        return list(dict.fromkeys(failures))

    def broken_links(self) -> list[str]:
        """The ways in which it fails its links, the user's constraints at the ends, and the bounds
        on the whole duration."""
        whole, failures = self.problem.whole, []
        if not (whole.events or whole.constraints):
            return []
        for number, (link, junction) in enumerate(self._junctions.items()):
            found = [*self._broken_conditions(link, junction), *self._broken_stay(link, junction)]
            if whole.events and self.path.event_burns is not None:
                burn = float(ca.evalf(SX(link.burn(junction))))
                if not abs(self.path.event_burns[number] - burn) <= MISS_TOLERANCE:
                    found.append("the stored burn is not the one that it needs")
            failures += [f"at {link.name}, {each}" if link.name else each for each in found]
        first_mass = self.path.launched_mass(whole)
        if whole.events and not (
            whole.has_free_mass or abs(first_mass - whole.ends.initial_mass) <= MISS_TOLERANCE
        ):
            failures.append("at the departure, the mass is not the spacecraft's")
        least, most = self.problem.duration
        if not least - self._time_tolerance <= self.path.duration <= most + self._time_tolerance:
            days = self.path.duration * self.path.scales.time_s / DAY_S
            failures.append(f"the duration is {days:.10g} d, outside its bounds")
        return failures

    def _broken_conditions(self, link: Link, flown: Junction) -> Iterator[str]:
        """These are the very conditions that the optimizer was given."""
        points = _points(link, flown)
        numbers = [np.hstack([point.state, point.mass, point.time, point.free]) for point in points]
        symbols = [SX.sym("point", len(each)) for each in numbers]
        before, after = (Point.of(each[:8], each[8:, 0]) for each in (symbols[0], symbols[-1]))
        parameters = SX(list(self.problem.whole.forces.parameters))
        junction = Junction(before, after, SX(flown.own), flown.departure_time, parameters)
        variables = ca.vertcat(*symbols)
        for condition in self.problem.conditions(link, junction):
            if condition.is_arbitrary:
                continue
            scale = condition.scale
            if scale is None:
                scale = ca.norm_2(ca.gradient(condition.value, variables))
            outputs = ca.vertcat(condition.value, scale, condition.figure)
            evaluate = ca.Function("condition", [variables], [outputs])
            value, scale, figure = evaluate(np.concatenate(numbers)).full().ravel()
            allowed = self._time_tolerance if condition.is_time else MISS_TOLERANCE * scale
            allowed = np.nan_to_num(allowed)
            if not condition.least - allowed <= value <= condition.most + allowed:
                yield condition.failure.format(figure)

    def _broken_stay(self, link: Link, junction: Junction) -> Iterator[str]:
        """Between two phases, the stored path must be the link's own, with no thrust."""
        if link.before is None or link.after is None:
            return
        path = self.path
        own = np.arange(self._pieces[link.before, 1], self._pieces[link.after, 0])
        own = own[np.diff(path.breaks)[own] > 0]
        if not len(own) or (coast := link.path_between(junction)) is None:
            return
        stored = path.states.at_nodes()[own].reshape(-1, 7)
        gaps = stored[:, :6] - coast(node_times(path.breaks)[own].ravel())
        largest = np.abs(np.append(gaps, stored[:, 6] - junction.after.mass - link.drop)).max()
        if not largest <= PATH_TOLERANCE or path.thrust.series[own].any():
            yield "the path leaves the body during the stay"


def _points(link: Link, junction: Junction) -> list[Point]:
    """One for each of the link's sides."""
    return [junction.before, junction.after][: len(link.sides)]


def _nearest_state(end: BoundarySet, point: Point) -> BoundarySet:
    return BoundarySet.point(end.when(point.time).at(point.free))

"""A problem as seen from any one of its bodies, in units in which that body's GM is one."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

import casadi as ca
from casadi import SX

from ...support.units import Scales
from ..boundaries.sets import BoundarySet
from ..dynamics.ephemeris import Ephemeris
from ..dynamics.force_model import ForceModel
from ..dynamics.gravity import Attractor
from .ends import Ends
from .frames import Frame
from .ocp import Ocp
from .timing import Timing


@dataclass(frozen=True, eq=False)
class Centred(Frame):
    """The `whole` problem about its attractor number `body`.

    The origin follows the body's ephemeris, so a path obeys the whole's equations exactly. A model
    that was stated about that body would not: no model gives the body its real acceleration.
    """

    body: int

    @functools.cached_property
    def time(self) -> float:
        return math.sqrt(self.length**3 / self.whole.forces.attractors()[self.body].gm)

    @property
    def centre(self) -> str:
        return self.whole.forces.attractors()[self.body].name if self.body else ""

    def _position(self, time: SX) -> SX:
        return self.whole.forces.attractors(time)[self.body].position

    @functools.cached_property
    def problem(self) -> Ocp:
        """Its bounds on the duration are what is left of the whole's at `start`."""
        whole, name = self.whole, self.whole.forces.attractors()[self.body].name
        old, timing, engine = whole.scales, whole.timing, whole.propulsion
        scales = Scales(old.length_km * self.length, old.time_s * self.time, old.mass_kg)
        if (dates := timing.ephemerides) is not None:
            dates = replace(dates, center=name, scales=scales, epoch=dates.et(self.start))
        model = Ephemeris(name) if self.body else whole.forces.model
        forces = _CentredForces(model, scales, dates, view=self)
        shortest, longest = self._own_times(timing.shortest, timing.longest)
        return Ocp(
            scales=scales,
            forces=forces,
            propulsion=engine.in_scales(forces),
            eclipses=replace(
                whole.eclipses, ephemerides=dates, longest=whole.eclipses.longest / self.time
            ),
            timing=Timing(max(shortest, 0.0), longest, dates),
            ends=Ends(self._boundary(whole.ends.departure), self._boundary(whole.ends.arrival)),
            objective=whole.objective,
            least_altitude=whole.least_altitude / self.length,
        )

    def _own_times(self, first: float, last: float) -> tuple[float, float]:
        return (first - self.start) / self.time, (last - self.start) / self.time

    def _boundary(self, end: BoundarySet) -> BoundarySet:
        free, time = SX.sym("free", end.size), SX.sym("t")
        then = self.start + self.time * time
        state = self.from_whole(ca.vertcat(end.state(free, then), 1, then))[:6]
        return replace(
            end,
            state=ca.Function("state", [free, time], [state]),
            time=(end.time - self.start) / self.time,
            window=self._own_times(*end.window),
            target=None,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _CentredForces(ForceModel):
    """`model` only tells the kind of dynamics, and the central body's figure."""

    view: Centred

    @functools.cached_property
    def _dated(self) -> Centred:
        """`Ocp.leaving_at` changes the date of these `ephemerides`, and the whole follows."""
        view, dates = self.view, self.view.whole.timing.ephemerides
        if dates is None or self.ephemerides is None:
            return view
        delay = self.ephemerides.epoch - dates.et(view.start)
        return replace(view, whole=view.whole.leaving_at(dates.epoch + delay)) if delay else view

    @property
    def is_keplerian(self) -> bool:
        return self.view.whole.forces.is_keplerian

    def attractors(self, time: SX | float = 0.0) -> list[Attractor]:
        view = self._dated
        bodies = view.whole.forces.attractors(view.start + view.time * time)
        centre = bodies.pop(view.body)
        places = [SX.zeros(3), *((b.position - centre.position) / view.length for b in bodies)]
        return [
            Attractor(body.name, body.gm / centre.gm, body.radius / view.length, place)
            for body, place in zip([centre, *bodies], places, strict=True)
        ]

    def inputs(self, time: SX, state: SX) -> SX:
        point = self._dated.to_whole(ca.vertcat(state, time))
        return self._dated.whole.forces.inputs(point[7], point[:7])

    def perturbation(self, time: SX, state: SX, mass: SX | None = None) -> SX:
        view = self._dated
        point, forces = view.to_whole(ca.vertcat(state[:6], 1, time)), view.whole.forces
        unit = view.length / view.time**2
        if not view.body:
            return forces.perturbation(point[7], point[:6], mass) / unit
        pull = forces.coast_rate(point[7], point[:6], mass)[3:] - view.motion(point[7])[1]
        return pull / unit - self.attractors(time)[0].pull(state[:3])

    def coast_rate(self, time: SX, state: SX, mass: SX | None = None) -> SX:
        pull = self.attractors(time)[0].pull(state[:3]) + self.perturbation(time, state, mass)
        return ca.vertcat(state[3:6], pull)

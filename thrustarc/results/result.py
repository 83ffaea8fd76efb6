"""A solution's data, and the figures that follow from it."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ..astro.epochs import Epoch
from ..astro.motions import influence_km
from ..engine.piecewise import Side
from ..models import ScaledTransfer, Transfer
from ..support import checks, units
from ..support.arrays import Array
from ..support.errors import ProblemError
from ..support.units import FORCE, LENGTH, MASS, SPEED, TIME, Quantity, formatted
from .events import MissionEvent, events_of
from .legs import FlownLeg, chemical_propellant, legs_of
from .operation import Operation, operation_of
from .run import Run, Status
from .trajectory import Trajectory
from .verification import geometry
from .verification.eclipses import EclipseInterval, find_eclipses
from .verification.measurements import DURATION_TOLERANCE, Verification
from .verification.verdict import stands_for_burns, unflyable_event_burns

# In spheres of influence. Low thrust often reaches a parabola only a little beyond one.
_FAR_ESCAPE = 3.0


@dataclass(frozen=True, eq=False)
class Point:
    """A solution at one time, or with a row for each of several times.

    `throttle` is thrust over its limit, `None` without one. `costate` and `switching` are
    non-dimensional, as `Trajectory` defines them, and `None` if the method has none.

    With a `thruster` it has the `power` that is available, how many are `thrusters_running`, and
    their `isp`, which is NaN while they are off.
    """

    time: Quantity
    position: Quantity
    velocity: Quantity
    mass: Quantity
    thrust: Quantity
    throttle: Array | None
    costate: Array | None
    switching: Array | None
    power: Quantity = None
    thrusters_running: Array | None = None
    isp: Quantity = None


@dataclass(frozen=True)
class ThrustArc:
    start: Quantity
    end: Quantity
    delta_v: Quantity

    @property
    def duration(self) -> Quantity:
        return self.end - self.start


@dataclass(frozen=True)
class Eclipse:
    """An unbroken time in the penumbra of one or more `bodies`, counted from departure."""

    start: Quantity
    end: Quantity
    bodies: tuple[str, ...]

    @property
    def duration(self) -> Quantity:
        return (self.end - self.start).to("min")


@dataclass(frozen=True, eq=False)
class Impulse:
    """`delta_v` is a vector, and `thrust` the steady force that the impulse stands for."""

    time: Quantity
    delta_v: Quantity
    thrust: Quantity


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What files, figures and exports are made from. Users hold its subclass, `Solution`."""

    transfer: Transfer
    trajectory: Trajectory
    status: Status
    verification: Verification
    run: Run

    @property
    def verified(self) -> bool:
        """Whether the second integrator flew it, and every check passed."""
        return self.verification.passed

    @property
    def exact(self) -> bool:
        """Whether the engine can fly it as it is stored, and it meets every end as stated."""
        unflyable = unflyable_event_burns(self.problem, self.trajectory)
        return self.has_exact_legs and not unflyable

    @property
    def has_exact_legs(self) -> bool:
        """Whether it is `exact` but for any burns at flybys and capture."""
        is_flown = self.verified and not stands_for_burns(self.problem, self.trajectory)
        return is_flown and self.verification.meets_ends

    @property
    def is_estimate(self) -> bool:
        """Whether it is in mean elements, with no path that could be flown or verified."""
        return self.trajectory.averages is not None

    @property
    def is_answer(self) -> bool:
        """Whether it is verified, or is the estimate that was asked for."""
        return self.verified or self.status is Status.ESTIMATE

    def require_flown(self, wanted: str) -> None:
        if self.is_estimate:
            raise ProblemError(
                f"this is an estimate in mean elements, which cannot give {wanted}; "
                "solve again with method.exact = true."
            )

    def require_verified(self, command: str) -> None:
        self.require_flown(f"what {command} needs")
        if not self.verified:
            failures = "; ".join(self.verification.failures)
            raise ProblemError(f"{command} needs a verified solution, but in this one {failures}.")

    @property
    def warnings(self) -> list[str]:
        """What the transfer states that may not be what was meant."""
        asked, problem = self.transfer.revolutions, self.problem
        is_counted = problem.forces.is_about_one_body and self.is_answer
        is_hint = is_counted and not problem.ends.fixes_turns
        warnings = [*self.transfer.warnings, *self._far_escapes()]
        if asked is None or not is_hint or abs(self.revolutions - asked) <= 1:
            return warnings
        return [
            *warnings,
            f"revolutions is {asked}, but this answer makes {self.revolutions}. With a free phase "
            "at an end it is only a first guess; fix both anomalies to hold it.",
        ]

    def _far_escapes(self) -> Iterator[str]:
        """Where thrust goes on outside the sphere of influence, the patched conic is poor."""
        if not (self.verified and any(event.kind == "escape" for event in self.problem.events)):
            return
        for leg, event in zip(self.flown_legs, self.problem.events[1:], strict=True):
            if event.kind == "escape" and event.name is not None:
                km = np.linalg.norm(leg.ends[1, :3]) * leg.path.scales.length_km
                if (ratio := km / influence_km(event.name)) > _FAR_ESCAPE:
                    yield (
                        f"{event.key} ends {ratio:.1f} times as far from {event.name} as its "
                        "sphere of influence, where the patched conic is poor; bound v_infinity."
                    )

    @functools.cached_property
    def revolutions(self) -> int:
        """Whole turns about each leg's centre; in the CR3BP, about the primary with the most."""
        if (averages := self.trajectory.averages) is not None:
            return math.floor(averages(self.trajectory.duration)[0])
        if not any(leg.frame for leg in self.flown_legs):
            return geometry.revolutions(self.problem.forces, self.trajectory)
        return sum(geometry.revolutions(leg.problem.forces, leg.path) for leg in self.flown_legs)

    @functools.cached_property
    def problem(self) -> ScaledTransfer:
        """The transfer in the trajectory's own units and time."""
        path = self.trajectory
        return self.transfer.scaled.leaving_at(path.epoch).with_parameters(path.parameters)

    @property
    def parameters(self) -> dict[str, float]:
        """The value chosen for each of the transfer's parameters."""
        values = map(float, self.problem.forces.parameters)
        return dict(zip(self.problem.parameter_ranges, values, strict=False))

    @property
    def objective_value(self) -> float | None:
        """That of an objective of your own."""
        return self.trajectory.cost(self.problem) if self.problem.objective == "terminal" else None

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    def departure_epoch(self) -> Epoch | None:
        """`None` when the transfer has no dates."""
        return self._epoch_after(0.0)

    @property
    def arrival_epoch(self) -> Epoch | None:
        """`None` when the transfer has no dates."""
        return self._epoch_after(self.duration.m_as("s"))

    def _epoch_after(self, seconds: float) -> Epoch | None:
        start = self.trajectory.epoch
        return None if start is None else Epoch.from_et(start + seconds)

    @property
    def events(self) -> list[MissionEvent]:
        """The departure, each event on the way, and the arrival."""
        return events_of(self.transfer, self.problem, self.trajectory, self.flown_legs)

    @functools.cached_property
    def eclipse_intervals(self) -> list[EclipseInterval]:
        """`eclipses`, in the trajectory's own units."""
        self.require_flown("eclipses")
        shadows, found = self.problem.eclipses, []
        for leg in self.flown_legs if shadows.bodies else ():
            # A shadow is listed though it does not bind the engine of this leg.
            own = replace(leg.problem, eclipses=leg.shadows)
            for each in find_eclipses(own, leg.path):
                start, end = (leg.start + leg.time_unit * time for time in (each.start, each.end))
                found.append(EclipseInterval(start, end, each.bodies))
        return found

    @functools.cached_property
    def flown_legs(self) -> list[FlownLeg]:
        """Each leg in its own frame and scales, with the problem that it flies."""
        return legs_of(self.problem, self.trajectory)

    @property
    def eclipses(self) -> list[Eclipse]:
        """Those of the bodies that the transfer names."""
        dress = self.trajectory.scales.dress
        return [
            Eclipse(dress(eclipse.start, TIME, "d"), dress(eclipse.end, TIME, "d"), eclipse.bodies)
            for eclipse in self.eclipse_intervals
        ]

    @property
    def duration(self) -> Quantity:
        """In days."""
        return self.trajectory.scales.dress(self.trajectory.duration, TIME, "d")

    @property
    def delta_v(self) -> Quantity:
        """In m/s, with any burns at flybys and capture."""
        return self.trajectory.scales.dress(self.trajectory.delta_v, SPEED, "m/s")

    @property
    def energy(self) -> Quantity:
        """The integral of thrust squared."""
        scales = self.trajectory.scales
        energy = self.trajectory.energy(self.transfer.scaled.propulsion.consumption)
        return units.with_unit(energy * scales.of(FORCE) ** 2 * scales.time_s, "N^2 s")

    @property
    def initial_mass(self) -> Quantity | None:
        """`None` when the spacecraft has no mass."""
        if not self.transfer.has_mass:
            return None
        return self.trajectory.scales.dress(
            self.trajectory.initial_mass(self.transfer.scaled), MASS
        )

    @property
    def final_mass(self) -> Quantity | None:
        """`None` when the spacecraft has no mass."""
        if not self.transfer.has_mass:
            return None
        return self.trajectory.scales.dress(self.trajectory.final_mass(self.transfer.scaled), MASS)

    @property
    def propellant(self) -> Quantity | None:
        """That of both engines, without what is dropped. `None` when none is burnt."""
        problem = self.transfer.scaled
        if not problem.burn_engine.burns_propellant:
            return None
        return self.trajectory.scales.dress(self.trajectory.propellant(problem), MASS)

    @property
    def visits(self) -> int:
        """The count of flybys and stops on the way."""
        return sum(end.event in ("flyby", "stop") for end in self.transfer.via or ())

    @property
    def propellant_by_engine(self) -> dict[str, Quantity]:
        """Under "main", and with a second engine "chemical". Empty when none is burnt."""
        if (total := self.propellant) is None or self.transfer.spacecraft.chemical is None:
            return {} if total is None else {"main": total}
        used = chemical_propellant(self.problem, self.trajectory, self.flown_legs)
        chemical = self.trajectory.scales.dress(used, MASS)
        return {"main": total - chemical, "chemical": chemical}

    @property
    def thrust_arcs(self) -> list[ThrustArc]:
        """Each burn's start, end and delta-v."""
        self.require_flown("thrust arcs")
        dress = self.trajectory.scales.dress
        return [
            ThrustArc(dress(start, TIME, "d"), dress(end, TIME, "d"), dress(gain, SPEED, "m/s"))
            for start, end, gain in self.trajectory.thrust_arcs()
        ]

    @property
    def impulses(self) -> list[Impulse]:
        """Empty unless the method models thrust as impulses; `at` then shows no thrust."""
        path, dress = self.trajectory, self.trajectory.scales.dress
        if path.impulses is None:
            return []
        thrusts = path.impulse_thrusts(self.transfer.scaled.burn_engine.consumption)
        return [
            Impulse(
                dress(path.breaks[piece], TIME, "d"),
                dress(path.impulses[piece], SPEED, "m/s"),
                dress(thrusts[piece], FORCE),
            )
            for piece in np.flatnonzero(path.impulse_sizes)
        ]

    def at(self, time: Quantity, side: Side = "right") -> Point:
        """The solution at a time since departure, or several. At a jump, the limit from `side`."""
        self.require_flown("a state at a time")
        checks.choice(side, "side", ("left", "right"))
        breaks, times = self.trajectory.breaks, self._on_path(units.quantities(time, TIME, "time"))
        pieces = np.clip(np.searchsorted(breaks, times, side) - 1, 0, len(breaks) - 2)
        return self._point(pieces, times)

    def _point(self, pieces: Array, times: Array) -> Point:
        """At non-dimensional times, each on the matching one of the trajectory's pieces."""
        path, scales = self.trajectory, self.trajectory.scales
        state, thrust = path.states.within(pieces, times), path.thrust.within(pieces, times)
        switching = None if path.switching is None else path.switching.within(pieces, times)
        limit = self.thrust_limits[pieces]
        return Point(
            time=scales.dress(times[()], TIME, "d"),
            position=scales.dress(state[..., :3], LENGTH),
            velocity=scales.dress(state[..., 3:6], SPEED),
            mass=scales.dress(state[..., 6][()], MASS),
            thrust=scales.dress(thrust, FORCE),
            throttle=np.linalg.norm(thrust, axis=-1) / limit
            if np.isfinite(self.thrust_limits).any()
            else None,
            costate=None if path.costates is None else path.costates.within(pieces, times),
            switching=None if switching is None else switching[..., 0][()],
            **self._operation_at(pieces, times),
        )

    @functools.cached_property
    def thrust_limits(self) -> Array:
        """For each piece of the trajectory, the rated thrust of its engine."""
        problem, path = self.transfer.scaled, self.trajectory
        limits = np.full(len(path.thrusting), problem.propulsion.rated_thrust)
        limits[self.is_chemical] = problem.burn_engine.rated_thrust
        return limits

    @property
    def is_chemical(self) -> Array:
        """For each piece, whether it is on a leg that only the chemical engine flies."""
        is_chemical = np.zeros(len(self.trajectory.thrusting), dtype=bool)
        for leg in self.flown_legs if self.transfer.scaled.chemical else ():
            is_chemical[leg.pieces] = leg.engine == "chemical"
        return is_chemical

    def _on_path(self, time: Quantity) -> Array:
        """A time since departure, or several, in the trajectory's own units."""
        path = self.trajectory
        times = path.snap(path.scales.strip(time, TIME))
        if (times < 0).any() or (times > path.duration * (1 + DURATION_TOLERANCE)).any():
            given, span = checks.shown(units.written(time)), formatted(self.duration, ".10g")
            raise ProblemError(f"time is {given}; the transfer runs from 0 to {span}.")
        return np.asarray(np.minimum(times, path.duration))

    def operation(self, pieces: Array, times: Array) -> Operation | None:
        """At non-dimensional times of the trajectory's pieces."""
        path = self.trajectory
        if self.transfer.scaled.chemical is not None:
            is_main = path.thrusting & ~self.is_chemical
            path = replace(path, thrusting=is_main, impulses=None)
        return operation_of(self.transfer.spacecraft, self.problem, path, pieces, times)

    def _operation_at(self, pieces: Array, times: Array) -> dict[str, Any]:
        if (found := self.operation(np.ravel(pieces), np.ravel(times))) is None:
            return {}
        power, running, isp = (each.reshape(np.shape(times))[()] for each in found)
        power, isp = units.with_unit(power, "kW"), units.with_unit(isp, "s")
        return {"power": power, "thrusters_running": running, "isp": isp}

"""An end that is a body on its own orbit, from a table or from an orbit file."""

from __future__ import annotations

import functools
import math
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np

from ...astro import frames, kepler
from ...astro.bodies import BODIES, name_of
from ...astro.conics import Conic
from ...astro.ephemeris_context import EphemerisContext
from ...astro.epochs import Epoch
from ...astro.motions import ConicMotion, Motion, influence_km
from ...astro.readers.catalogues import read_catalogue
from ...astro.readers.orbit_files import OrbitFile, read_orbit
from ...support import checks, units
from ...support.errors import ProblemError, located
from ...support.record import Record
from ...support.units import ANGLE, LENGTH, Quantity, Scales
from ..dynamics.base import AboutOneBody, Dynamics
from .base import choices_in, following
from .moving import Moving
from .sets import BoundarySet
from .states import State

_SIZES, _PLANE = ("a", "periapsis"), ("i", "raan", "argp")
_PHASES = ("mean_anomaly", "periapsis_time", "true_anomaly")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OrbitTable(Record):
    """A conic: a state at an epoch, or all its elements.

    Args:
        epoch: The date at which it holds.
        frame: Its axes: "equatorial", "ecliptic" or "body".
        center: The body that it is about. By default, the model's.
        state: Six quantities, in place of the next two.
        position: Three lengths.
        velocity: Three speeds.
        a: The semi-major axis: a length, negative for a hyperbola.
        periapsis: In place of that, a distance from the centre.
        e: The eccentricity.
        i: The inclination: an angle.
        raan: The right ascension of the ascending node: an angle.
        argp: The argument of periapsis: an angle.
        mean_anomaly: An angle, at the epoch.
        periapsis_time: In place of that, the date of a periapsis.
        true_anomaly: Or this angle, at the epoch.
    """

    epoch: Any = None
    frame: str | None = None
    center: str | None = None
    state: Any = None
    position: Quantity = None
    velocity: Quantity = None
    a: Quantity = None
    periapsis: Quantity = None
    e: float | None = None
    i: Quantity = None
    raan: Quantity = None
    argp: Quantity = None
    mean_anomaly: Quantity = None
    periapsis_time: Any = None
    true_anomaly: Quantity = None

    def __post_init__(self) -> None:
        for key, choices in (("frame", frames.FRAMES), ("center", BODIES)):
            if self._given(key):
                checks.settle(self, **{key: checks.choice(getattr(self, key), key, choices)})
        for key in self._given("epoch", "periapsis_time"):
            if isinstance(getattr(self, key), Mapping):
                raise ProblemError(f"{key} must be one date; put a window beside orbit, not in it.")
            checks.settle(self, **{key: Epoch(getattr(self, key), key)})
        if not self._given("epoch", "periapsis_time"):
            raise ProblemError("epoch is missing; add the date at which the orbit holds.")
        if stated := self._given("state", "position", "velocity"):
            if others := self._given(*_SIZES, "e", *_PLANE, *_PHASES):
                raise ProblemError(f"{others[0]} is given beside {stated[0]}; keep one of them.")
            state = State(self.state, position=self.position, velocity=self.velocity)
            if state.position is None:
                raise ProblemError("state is bare numbers; give position and velocity with units.")
            checks.settle(self, state=None, position=state.position, velocity=state.velocity)
        else:
            self._check_elements()

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def _check_elements(self) -> None:
        for keys in (_SIZES, ("e",), *zip(_PLANE), _PHASES):
            if not (given := self._given(*keys)):
                raise ProblemError(
                    f"{keys[0]} is missing; add {' or '.join(keys)}, as an orbit leaves none free."
                )
            if len(given) > 1:
                raise ProblemError(f"{given[1]} is given beside {given[0]}; keep one of them.")
        for key in self._given(*_PLANE, "mean_anomaly", "true_anomaly"):
            checks.settle(self, **{key: units.quantity(getattr(self, key), ANGLE, key)})
        checks.settle(
            self,
            e=(e := checks.number(self.e, "e", 0, 1e9)),
            a=units.optional(self.a, LENGTH, "a"),
            periapsis=units.optional(self.periapsis, LENGTH, "periapsis", "positive"),
        )
        if not 0 <= self.i.m_as("deg") <= 180:
            raise ProblemError(f'i is "{units.written(self.i)}"; it must be from 0 to 180 deg.')
        if e == 1 and (given := self._given("a", "mean_anomaly")):
            raise ProblemError(
                f"{given[0]} has no meaning where e is 1; give periapsis and periapsis_time."
            )
        if self.a is not None and self.a.m_as("km") * (1 - e) <= 0:
            sign = "positive" if e < 1 else "negative"
            raise ProblemError(f'a is "{units.written(self.a)}"; where e is {e} it must be {sign}.')
        if self.true_anomaly is not None and e * math.cos(self.true_anomaly.m_as("rad")) <= -1:
            raise ProblemError(
                f'true_anomaly is "{units.written(self.true_anomaly)}", beyond the asymptote; it '
                f"must be within {math.degrees(math.acos(-1 / e)):.6g} deg of periapsis."
            )

    def motion(self, dynamics: Dynamics) -> ConicMotion:
        if not isinstance(dynamics, AboutOneBody):
            raise ProblemError("needs a model about one body; use two-body or ephemeris.")
        center = self.center or dynamics.central_body
        is_own = center == dynamics.central_body
        gm = dynamics.gm_km3_s2 if is_own else BODIES[str(center)].gm
        et = (self.epoch or self.periapsis_time).et
        axes = frames.to_j2000(self.frame or "equatorial", center, et)
        conic = self._conic(gm, et).rotated(axes)
        doubts = []
        if center == "Sun" and self.frame is None:
            doubts.append(
                "has no frame, and is read in the Earth's equator. JPL and the MPC use the "
                'ecliptic; add frame = "ecliptic", or "equatorial".'
            )
        distance = np.linalg.norm(conic.states(np.array([et]))[0, :3])
        if center and not self.center and distance > influence_km(center):
            doubts.append(
                f"has no center, and is read as about {center}, far outside its sphere of "
                f'influence; add center, such as "{BODIES[center].orbits}".'
            )
        is_exact = is_own and dynamics.is_keplerian
        return ConicMotion(center, conic, et, tuple(doubts), is_exact)

    def _conic(self, gm: float, et: float) -> Conic:
        if self.e is None:
            state = np.concatenate([self.position.m_as("km"), self.velocity.m_as("km/s")])
            return Conic.through(gm, state, et)
        periapsis = self.periapsis if self.a is None else self.a * (1 - self.e)
        angles = (getattr(self, key).m_as("rad") for key in _PLANE)
        conic = Conic.of(gm, periapsis.m_as("km"), self.e, *angles)
        if self.periapsis_time is not None:
            return conic.at(self.periapsis_time.et)
        if self.mean_anomaly is not None:
            return conic.at(et, self.mean_anomaly.m_as("rad"))
        return conic.at(et, kepler.mean_anomaly(self.true_anomaly.m_as("rad"), self.e))


def _object_name(name: Any, key: str) -> str | int:
    name = int(name) if isinstance(name, np.integer) else name
    if not isinstance(name, str | int) or isinstance(name, bool) or not str(name).strip(" 0()"):
        raise ProblemError(f"{key} is {checks.shown(name)}; give a name or a number.")
    return name


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Moving):
    """An end on a body that moves on its own orbit, met wherever it is on the date.

    Args:
        orbit: A file of JPL Horizons, SBDB, MPC, TLE or OMM. Or a dict, with the orbit's own
            `epoch` and `frame`, and a state or elements.
        object: Picks one of several in a file, by name or number. With "any", or a list, the
            search chooses.

    Raises:
        ProblemError: The file cannot be read, or a value is missing or of the wrong kind.
    """

    orbit: Any
    _: KW_ONLY
    object: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.orbit, str | os.PathLike):
            checks.settle(self, orbit=checks.file(self.orbit, "orbit"))
        elif isinstance(self.orbit, Mapping):
            checks.settle(self, orbit=checks.build(OrbitTable, self.orbit, "orbit"))
        elif not isinstance(self.orbit, OrbitTable):
            raise ProblemError(
                f"orbit is {checks.shown(self.orbit)}; a table or the name of a file is needed."
            )
        if (name := self.object) is None:
            return
        if isinstance(self.orbit, OrbitTable):
            raise ProblemError("object picks from a file, and orbit is a table; remove it.")
        checks.settle(self, object=choices_in(name, "object", _object_name))

    @property
    def is_any(self) -> bool:
        """Whether it may be at any object of its file."""
        return isinstance(self.object, str) and self.object.strip().lower() == "any"

    @property
    def is_choice(self) -> bool:
        return self.is_any or isinstance(self.object, tuple)

    @property
    def is_exclusive(self) -> bool:
        return self.is_choice

    @property
    def target_count(self) -> int:
        return len(self._objects)

    def at_target(self, number: int) -> Self:
        return replace(self, object=self._objects[number], repeat=None)

    @property
    def _objects(self) -> list[Any]:
        if not self.is_any:
            return checks.listed(self.object) or [None]
        with located("orbit: "):
            return read_catalogue(self.orbit).names

    @property
    def label(self) -> str:
        if self.is_choice:
            return "any object"
        return str(((file := self._file) and file.name) or self.object or "orbit")

    @property
    def own_center(self) -> str:
        if (file := self._file) is not None:
            # Only a satellite of the Earth has a motion with no centre.
            return name_of(getattr(file.motion, "center", "Earth")) or "Sun"
        if self.orbit.center is None:
            raise ProblemError("center is missing, and the orbit names none; give one.")
        return str(self.orbit.center)

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        if ephemerides is None:
            raise ProblemError(
                "orbit needs the date of the transfer; add an epoch at either end. The orbit's own "
                "epoch says only when it holds."
            )
        with located("orbit: "):
            states = functools.partial(self._motion(dynamics).states, lookup=ephemerides.states)
        return following(states, ephemerides, "orbit")

    def warnings(self, dynamics: Dynamics, ephemerides: EphemerisContext | None) -> list[str]:
        if ephemerides is None:
            return []
        motion, file = self._motion(dynamics), self._file
        found = motion.warnings(ephemerides.first, ephemerides.last, ephemerides.states)
        subject = f"orbit: {file.name}" if file and file.name else "orbit"
        return [f"{subject} {each}" for each in (*(file or motion).doubts, *found)]

    def excerpt(self, ephemerides: EphemerisContext | None = None) -> str | None:
        """The text of a small file with the chosen object alone, which reads as the whole does."""
        return file.excerpt if (file := self._file) else None

    @property
    def _file(self) -> OrbitFile | None:
        return read_orbit(self.orbit, self.object) if isinstance(self.orbit, str) else None

    def _motion(self, dynamics: Dynamics) -> Motion:
        return file.motion if (file := self._file) else self.orbit.motion(dynamics)

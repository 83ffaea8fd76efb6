"""Ends that move with the date: a body, or a track from a file."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any, Self

from ...astro import spice
from ...astro.bodies import BODIES, name_of
from ...astro.ephemeris_context import EphemerisContext
from ...astro.readers.oem import read_oem
from ...astro.readers.spk import is_spk, segments_in
from ...support import checks
from ...support.arrays import Array
from ...support.errors import ProblemError, located
from ...support.units import Scales
from ..dynamics import nrho
from ..dynamics.base import Dynamics
from .base import choices_in, following, require_dates
from .moving import Moving
from .sets import BoundarySet

STAND_IN = "gateway-stand-in"


def _spice_name(value: object, key: str) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int) or not str(value).strip():
        raise ProblemError(f"{key} is {checks.shown(value)}; give a name or a NAIF number.")
    return value


@dataclass(frozen=True, eq=False, repr=False)
class Body(Moving):
    """An end with the position and velocity of a planet, or of any object in the model's kernels.

    Args:
        body: Its name, or its NAIF number. A list of them lets the search choose one.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    body: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.settle(self, body=choices_in(self.body, "body", _spice_name))

    @property
    def is_choice(self) -> bool:
        return isinstance(self.body, tuple)

    @property
    def target_count(self) -> int:
        return len(checks.listed(self.body))

    def at_target(self, number: int) -> Self:
        return replace(self, body=checks.listed(self.body)[number], repeat=None)

    @property
    def label(self) -> str:
        if self.is_choice:
            return " or ".join(map(str, self.body))
        return name_of(self.body) or str(self.body)

    @property
    def own_center(self) -> str:
        known = BODIES.get(self.label)
        return (known.orbits if known else None) or "Sun"

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        ephemerides = require_dates(ephemerides, "body")
        return following(functools.partial(ephemerides.states, self.body), ephemerides, "body")


@dataclass(frozen=True, eq=False, repr=False)
class Track(Moving):
    """An end at the state that an ephemeris file gives.

    Args:
        track: An SPK or OEM file; or "gateway-stand-in", a 9:2 NRHO close to that planned for
            Gateway.
        object: Picks one of several in the file, by name or number.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    track: Any
    _: KW_ONLY
    object: str | int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.track != STAND_IN:
            checks.settle(self, track=checks.file(self.track, "track"))
        if self.object is not None:
            _spice_name(self.object, "object")

    @property
    def label(self) -> str:
        return str(self.object or Path(self.track).stem)

    @property
    def own_center(self) -> str:
        if self.track == STAND_IN:
            return "Moon"
        if not is_spk(self.track):
            return name_of(read_oem(self.track).of_object(self.object).segments[0].center) or "Sun"
        code = str(self.object_in_kernel)
        centers = (each.center for each in segments_in(self.track) if str(each.body) == code)
        return name_of(next(centers, None)) or "Sun"

    @property
    def object_in_kernel(self) -> str | int:
        return self._only_object() if self.object is None else self.object

    def boundary_set(
        self, dynamics: Dynamics, scales: Scales, ephemerides: EphemerisContext | None
    ) -> BoundarySet:
        ephemerides = require_dates(ephemerides, "track")
        with located("track: "):
            states, warnings = self._source(ephemerides)
        return following(states, ephemerides, "track", warnings)

    def _source(self, ephemerides: EphemerisContext) -> tuple[Callable[[Array], Array], list[str]]:
        """Its states at each ET, and any warnings about them."""
        if self.track == STAND_IN:
            return lambda ets: nrho.states(ets) + ephemerides.states("Moon", ets), []
        if is_spk(self.track):
            code = self.object_in_kernel
            return functools.partial(ephemerides.states, code, kernels=(self.track,)), []
        oem = read_oem(self.track).of_object(self.object)
        warnings = oem.warnings(ephemerides.first, ephemerides.last)
        return functools.partial(oem.states, of_center=ephemerides.states), warnings

    def _only_object(self) -> int:
        found = spice.objects_in(self.track)
        # Spacecraft have negative numbers, and their files may hold planets as well.
        choices = [code for code in found if code < 0] or found
        if len(choices) != 1:
            listed = checks.shown(", ".join(map(str, choices)))
            raise ProblemError(f"{self.track} holds the objects {listed}; name one as object.")
        return choices[0]

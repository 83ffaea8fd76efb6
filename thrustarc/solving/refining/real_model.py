"""The ephemeris model that has every body whose pull matters to a path."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from ...astro import spice
from ...astro.bodies import BODIES, J2
from ...models import Ephemeris
from ...models.dynamics.base import Dynamics
from .dated_legs import DatedLeg

# A planet matters if its tide changes the velocity on a leg by this fraction: about 1 m/s.
_LEAST_EFFECT = 4e-5
_SAMPLES = 1000
# Within so many radii of the centre, its oblateness matters too.
_NEAR = 20.0


def bodies_that_matter(
    legs: Iterable[DatedLeg], center: str, kernels: tuple[str, ...]
) -> list[str]:
    """To any of these legs, as seen from `center`. Of the moons, only the Earth's is in DE440."""
    parent = BODIES[center].orbits
    found = {"Sun", parent or "Sun", *["Moon"] * (center == "Earth")}
    for leg in legs if center == "Sun" else ():
        own = leg.about(center, kernels).nodes
        rows = np.unique(np.linspace(0, len(own.times) - 1, _SAMPLES).astype(int))
        ets = own.times[rows]
        states = own.states[rows]
        speed = np.linalg.norm(states[:, 3:6], axis=1).mean()
        for name in (name for name, body in BODIES.items() if body.orbits == center):
            place = spice.states(name, center, ets, kernels)[:, :3]
            tides = BODIES[name].gm * (_pull(place - states[:, :3]) - _pull(place))
            gains = np.cumsum(tides[1:] * np.diff(ets)[:, None], axis=0)
            if not np.linalg.norm(gains, axis=1).max() < _LEAST_EFFECT * speed:
                found.add(name)
    return [name for name in BODIES if name in found - {center}]


def _pull(offsets: np.ndarray) -> np.ndarray:
    return np.asarray(offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1.0) ** 3)


def real_model(
    center: str, bodies: Collection[str], stated: Dynamics | None, lowest_km: float
) -> Ephemeris:
    """With all that a `stated` model about that centre had. A path comes as low as `lowest_km`."""
    keys: dict[str, Any] = {}
    if stated is not None and stated.central_body == center:
        keys = {key: getattr(stated, key, None) for key in ("j2", "zonal", "gravity", "kernels")}
        bodies = {*bodies, *(getattr(stated, "third_bodies", None) or ())}
    has_field = any(keys.get(key) is not None for key in ("j2", "zonal", "gravity"))
    if not has_field and center in J2 and lowest_km < _NEAR * BODIES[center].radius:
        keys["j2"] = True
    others = [name for name in BODIES if name in bodies and name != center]
    return Ephemeris(center, third_bodies=others, **keys)

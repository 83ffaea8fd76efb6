"""The pull of one body: its point mass and its zonal harmonics."""

from __future__ import annotations

from dataclasses import dataclass

from casadi import SX, dot, sumsqr

from ...astro.bodies import J2
from ...support import checks
from ...support.errors import ProblemError

_MOST_ZONAL = 50


def zonal_terms(j2: float | bool | None, zonal: object, body: str | None) -> list[float]:
    """J2, J3 and so on, from the keys `j2`, which may ask for the body's own, and `zonal`."""
    if j2 is True and body not in J2:
        raise ProblemError(f"j2 is known only for {', '.join(J2)}; give its value.")
    if j2 and zonal is not None:
        raise ProblemError("zonal is given beside j2; put J2 first in zonal, and remove j2.")
    if j2:
        return [J2[str(body)] if j2 is True else checks.number(j2, "j2", -1, 1)]
    if len(checks.listed(zonal)) > _MOST_ZONAL:
        raise ProblemError(f"zonal has over {_MOST_ZONAL} terms; keep the first of them.")
    return [checks.number(term, "zonal", -1, 1) for term in checks.listed(zonal)]


@dataclass(frozen=True, eq=False)
class Attractor:
    """A body as a model sees it, non-dimensional. `position` may depend on the time."""

    name: str
    gm: float
    radius: float
    position: SX

    def pull(self, position: SX) -> SX:
        offset = self.position - position
        return offset * (self.gm * sumsqr(offset) ** -1.5)

    def tide(self, position: SX) -> SX:
        """Its pull less its pull on the origin, in Battin's form, which cancels nothing."""
        far_squared, near_squared = sumsqr(self.position), sumsqr(position - self.position)
        q = dot(position, position - 2 * self.position) / far_squared
        excess = q * (3 + q * (3 + q)) / (1 + (near_squared / far_squared) ** 1.5)
        return (position + excess * self.position) * (-self.gm * near_squared**-1.5)

    def zonal_pull(self, position: SX, terms: list[float], pole: SX | None = None) -> SX:
        """What J2, J3 and so on add to the pull. The pole is by default the z axis."""
        offset, pole = position - self.position, SX([0, 0, 1]) if pole is None else pole
        inverse = sumsqr(offset) ** -0.5
        sine, strength = dot(offset, pole) * inverse, self.gm * self.radius * inverse**3
        # Legendre's polynomials and their slopes, from degree one.
        lower, value, slope = SX(1), sine, SX(1)
        outward = northward = SX(0)
        for n, term in enumerate(terms, start=2):
            slope = n * value + sine * slope
            lower, value = value, ((2 * n - 1) * sine * value - (n - 1) * lower) / n
            strength *= self.radius * inverse
            outward += term * strength * ((n + 1) * value + sine * slope)
            northward -= term * strength * slope
        return offset * (outward * inverse) + pole * northward

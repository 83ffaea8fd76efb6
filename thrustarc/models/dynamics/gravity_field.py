"""A body's gravity field in spherical harmonics."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from casadi import SX

from ...astro.readers.icgem import Harmonics, read_icgem
from ...support import checks
from ...support.errors import ProblemError, located
from ...support.record import Record

# The expressions grow as the square of the degree, and past this take minutes to differentiate.
MOST_DEGREE = 70
# EGM2008's, tide free and fully normalized, in millionths: degree, order, C and S.
_EARTH_TERMS = (
    (2, 0, -484.165143790815, 0.0),
    (2, 1, -2.06615509074176e-4, 1.38441389137979e-3),
    (2, 2, 2.43938357328313, -1.40027370385934),
    (3, 0, 0.957161207093473, 0.0),
    (3, 1, 2.03046201047864, 0.248200415856872),
    (3, 2, 0.904787894809528, -0.619005475177618),
    (3, 3, 0.721321757121568, 1.41434926192941),
    (4, 0, 0.539965866638991, 0.0),
    (4, 1, -0.536157389388867, -0.473567346518086),
    (4, 2, 0.350501623962649, 0.662480026275829),
    (4, 3, 0.990856766672321, -0.200956723567452),
    (4, 4, -0.188519633023033, 0.308803882149194),
)
_EARTH = Harmonics(
    398600.4415, 6378.1363, {(n, m): 1e-6 * complex(c, s) for n, m, c, s in _EARTH_TERMS}
)
# A file whose GM is further than this fraction from the model's is of another body.
_SAME_BODY = 0.02


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Gravity(Record):
    """The centre's gravity field, which turns with that body.

    Args:
        degree: The highest that is used, from 2 to 70.
        order: The highest that is used. By default, the degree.
        file: The coefficients, in ICGEM's format. The Earth's are built in to degree 4.

    Raises:
        ProblemError: A value is missing, out of range or of the wrong kind.
    """

    degree: int
    order: int | None = None
    file: Any = None

    def __post_init__(self) -> None:
        checks.settle(self, degree=checks.whole(self.degree, "degree", 2, MOST_DEGREE))
        if self.order is not None:
            checks.settle(self, order=checks.whole(self.order, "order", 0, self.degree))
        if self.file is not None:
            checks.settle(self, file=checks.file(self.file, "file"))

    @classmethod
    def read(cls, given: Any, body: str | None, gm: float) -> Gravity | None:
        """From a table, and checked against the body whose field it is to be."""
        if given is None:
            return None
        field = given if isinstance(given, cls) else checks.build(cls, given, "gravity")
        with located("gravity."):
            field._require_fit(body, gm)
        return field

    def _require_fit(self, body: str | None, gm: float) -> None:
        if self.file is None and body != "Earth":
            raise ProblemError("file is missing; only the Earth's field is built in.")
        harmonics = self._harmonics
        if self.degree > harmonics.degree:
            remedy = "lower it" if self.file else "lower it, or add a file"
            raise ProblemError(f"degree is over the field's own, {harmonics.degree}; {remedy}.")
        if abs(harmonics.gm / gm - 1) > _SAME_BODY:
            raise ProblemError(
                f"file has a GM of {harmonics.gm:g} km^3/s^2, and the centre {gm:g}; give the "
                "field of that body."
            )

    @property
    def _harmonics(self) -> Harmonics:
        if self.file is None:
            return _EARTH
        with located("file: "):
            return read_icgem(self.file, MOST_DEGREE)

    @property
    def highest_order(self) -> int:
        return self.degree if self.order is None else self.order

    def zonal_terms(self, radius_km: float) -> list[float]:
        """J2, J3 and so on, for a body of this radius."""
        field = self._harmonics
        return [
            -math.sqrt(2 * n + 1) * field.term(n, 0).real * (field.radius / radius_km) ** n
            for n in range(2, self.degree + 1)
        ]

    def pull(self, position: SX, length_km: float) -> SX:
        """What it adds to that of a point of unit GM. Both vectors are in the body's own axes."""
        point = SX.sym("point", 3)
        potential = self._potential(point, self._harmonics.radius / length_km)
        return ca.Function("pull", [point], [ca.gradient(potential, point)])(position)

    def _potential(self, position: SX, radius: float) -> SX:
        """By Cunningham's recurrences, normalized. They have no singularity at the poles."""
        field, inverse = self._harmonics, 1 / ca.sumsqr(position)
        x, y, z = ca.vertsplit(position * (radius * inverse))
        ratio, total = radius**2 * inverse, SX(0)
        sectoral = ca.vertcat(ca.sqrt(inverse), 0)
        for m in range(self.highest_order + 1):
            if m:
                cos, sin = ca.vertsplit(sectoral)
                factor = math.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1))
                sectoral = factor * ca.vertcat(x * cos - y * sin, x * sin + y * cos)
            lower, own, before = SX.zeros(2), sectoral, 1.0
            for n in range(m, self.degree + 1):
                if n > m:
                    factor = math.sqrt((4 * n * n - 1) / (n * n - m * m))
                    lower, own = own, factor * z * own - factor / before * ratio * lower
                    before = factor
                if n >= 2:
                    term = field.term(n, m)
                    total += ca.dot(SX(np.array([term.real, term.imag])), own)
        return total

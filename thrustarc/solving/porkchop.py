"""`porkchop`: the launch energy and the arrival speed between two bodies, over all their dates."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np
from casadi import SX

from ..astro.epochs import Epoch, Window, read_epoch
from ..astro.lambert_symbolic import lambert_velocities
from ..drawing.digits import shown
from ..engine import Evaluator
from ..models import Body, Orbit, Spacecraft, Transfer, TwoBody
from ..models.boundaries.base import Boundary
from ..support import checks, units
from ..support.arrays import Array
from ..support.errors import ProblemError
from ..support.numpy_settings import with_numpy_defaults
from ..support.units import DAY_S, SPEED, TIME, Quantity
from ..support.writing import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..drawing.figures import Target

# Of Hohmann's time.
_USUAL_FLIGHT = (0.35, 1.8)
# Whole turns give several arcs between two dates. Each choice of one has the weights of the speeds
# at departure and at arrival in what it makes least, and the words for that.
_BRANCHES = {
    "least-sum": ((1.0, 1.0), "sum of the two speeds"),
    "least-c3": ((1.0, 0.0), "C3"),
    "least-arrival-speed": ((0.0, 1.0), "arrival speed"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Porkchop:
    """What `porkchop` returns. Its grids have a row for each duration and a column for each
    departure, and are NaN where there is no arc.

    Attributes:
        title: The two bodies.
        departures: The dates.
        durations: The times of flight, in days.
        c3: The grid of launch energy, in km^2/s^2.
        arrival_speed: The grid of v-infinity at arrival, in km/s.
        revolutions: The most whole turns.
        branch: Which arc each point holds, where whole turns give several.
    """

    title: str
    departures: list[Epoch]
    durations: Quantity
    c3: Quantity
    arrival_speed: Quantity
    revolutions: int = 0
    branch: str = "least-sum"

    @property
    def least_c3(self) -> tuple[int, int]:
        """Its row and its column."""
        row, column = np.unravel_index(np.nanargmin(self.c3.magnitude), self.c3.shape)
        return int(row), int(column)

    def __repr__(self) -> str:
        row, column = at = self.least_c3
        least = (
            f"{self.title}: the least C3 is {shown(self.c3[at].magnitude, 2)} km^2/s^2, leaving on "
            f"{str(self.departures[column])[:10]} for {shown(self.durations[row].magnitude, 1)} d, "
            f"to arrive at {shown(self.arrival_speed[at].magnitude, 2)} km/s"
        )
        if not self.revolutions:
            return least
        turns = "1 whole turn" if self.revolutions == 1 else f"{self.revolutions} whole turns"
        _, measure = _BRANCHES[self.branch]
        return f"{least}\nOf the arcs with up to {turns}, each point has that of least {measure}"

    def plot(self, file: Target = None) -> Figure:
        """Draw into `file`, or else on screen."""
        from ..drawing.porkchop import draw_porkchop

        days = np.array([each.et - self.departures[0].et for each in self.departures]) / DAY_S
        first = np.datetime64(str(self.departures[0])[:19])
        dates = first + (days * DAY_S).astype("timedelta64[s]")
        grids = self.c3.magnitude, self.arrival_speed.magnitude
        return draw_porkchop(repr(self), dates, self.durations.magnitude, *grids, file)

    def to_csv(self, file: str | os.PathLike[str]) -> Path:
        """Write a line for each departure and duration."""
        lines = ["departure,duration_d,c3_km2_s2,arrival_speed_km_s"]
        grids = np.dstack([self.c3.magnitude.T, self.arrival_speed.magnitude.T]).tolist()
        for date, rows in zip(map(str, self.departures), grids, strict=True):
            pairs = zip(self.durations.magnitude.tolist(), rows, strict=True)
            lines += [f"{date},{days!r},{c3!r},{speed!r}" for days, (c3, speed) in pairs]
        with replacing(Path(file)) as temporary:
            temporary.write_text("\n".join([*lines, ""]), encoding="utf-8")
        return Path(file)


@with_numpy_defaults
def porkchop(
    departure: str | Boundary,
    arrival: str | Boundary,
    window: Window | dict[str, Any],
    duration: dict[str, Any] | None = None,
    *,
    dynamics: TwoBody | str = "Sun",
    revolutions: int = 0,
    branch: str = "least-sum",
    steps: int = 200,
) -> Porkchop:
    """Launch energy and arrival speed between two bodies, on Lambert arcs over a grid of dates.

    Args:
        departure: A body's name, the name of an orbit's file, a `Body`, an `Orbit` or a `Track`.
        arrival: Likewise.
        window: The `min` and `max` date of departure.
        duration: The `min` and `max` time of flight. By default, around Hohmann's.
        dynamics: The name of what they orbit, or a `TwoBody`.
        revolutions: The most whole turns.
        branch: Which arc to keep where whole turns give several: "least-sum", of the two speeds;
            "least-c3"; or "least-arrival-speed".
        steps: The count of dates, and of durations.

    Raises:
        ProblemError: A body is unknown, or the dates are outside its ephemeris.
    """
    steps = checks.whole(steps, "steps", 2, 2000)
    revolutions = checks.whole(revolutions, "revolutions", 0, 20)
    branch = checks.choice(branch, "branch", _BRANCHES)
    if not isinstance(dates := read_epoch(window), Window) or dates.min == dates.max:
        raise ProblemError("window is one date; give a min and a later max.")
    free = {"min": "0 km/s"}
    transfer = Transfer(
        dynamics=TwoBody(dynamics) if isinstance(dynamics, str) else dynamics,
        spacecraft=Spacecraft(mass="1 kg"),
        departure=replace(_body(departure), epoch=dates, v_infinity=free),
        arrival=replace(_body(arrival), v_infinity=free),
        duration=duration or {"min": "1 s"},
    )
    first, last = transfer.scaled.events
    scales = transfer.scaled.scales
    flight = np.array(last.leg)
    if duration is None:
        hohmann = ((first.period ** (2 / 3) + last.period ** (2 / 3)) / 2) ** 1.5 / 2
        flight = np.minimum(np.multiply(_USUAL_FLIGHT, hohmann * (1 + revolutions)), flight[1])
    if not flight[1] > flight[0]:
        raise ProblemError("duration is one time; give a min and a longer max.")
    starts, spans = np.linspace(*first.leaves, steps), np.linspace(flight[0], flight[1], steps)
    leaving, lasting = (each.ravel() for each in np.meshgrid(starts, spans))
    none = np.zeros((len(leaving), 0))
    states = first.states.at(none, leaving), last.states.at(none, leaving + lasting)
    weights, _ = _BRANCHES[branch]
    speeds = _least_speeds(*states, lasting, revolutions, weights).reshape(steps, steps, 2)
    if np.isnan(speeds).all():
        raise ProblemError("no arc joins these bodies; choose others, or other durations.")
    return Porkchop(
        f"{first.name} to {last.name}",
        [Epoch.from_et(dates.min.et + start * scales.time_s) for start in starts],
        scales.dress(spans, TIME, "d"),
        units.with_unit((speeds[..., 0] * scales.of(SPEED)) ** 2, "km^2/s^2"),
        scales.dress(speeds[..., 1], SPEED),
        revolutions,
        branch,
    )


def _body(given: str | Boundary) -> Boundary:
    if isinstance(given, Boundary):
        return given
    return Orbit(given) if os.path.isfile(given) else Body(given)


def _least_speeds(
    starts: Array, ends: Array, spans: Array, revolutions: int, weights: tuple[float, float]
) -> Array:
    """V-infinity at each end, of the arc on which their weighted sum is least."""
    start, end, span, arc = SX.sym("a", 6), SX.sym("b", 6), SX.sym("span"), SX.sym("arc", 2)
    pole = ca.cross(start[:3], start[3:])
    leaving, reaching = lambert_velocities(start[:3], end[:3], span, pole, lambda _: arc[0], arc[1])
    speeds = ca.vertcat(ca.norm_2(leaving - start[3:]), ca.norm_2(reaching - end[3:]))
    evaluate = Evaluator.of([start, end, span, arc], [speeds])
    best = np.full((len(spans), 2), 1e99)
    for number in range(1, 2 * revolutions + 2):
        found = evaluate(starts, ends, spans[:, None], np.array(divmod(number, 2), float))[0]
        best = np.where((found @ weights < best @ weights)[:, None], found, best)
    return np.where(best < 1e99, best, math.nan)

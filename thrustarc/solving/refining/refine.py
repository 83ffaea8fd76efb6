"""`refine`: the same family of path, among the real bodies."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from ...astro.bodies import BODIES, SYSTEMS, named_bodies
from ...astro.epochs import Epoch
from ...models import CR3BP, Ephemeris, Transfer
from ...models.dynamics.base import AboutOneBody, Dynamics
from ...results import Solution
from ...solvers import Budget, Ipopt
from ...solvers.budget import stop_on_ctrl_c
from ...support import units
from ...support.errors import Interrupted, ProblemError, SolveError, UnsupportedError
from ...support.numpy_settings import with_numpy_defaults
from ...support.units import LENGTH, Quantity
from ...transcriptions import Averaged, Collocation, Mission, Primer, StationKeeping
from ...transcriptions.mission.division import is_spiral
from ...transcriptions.mission.reoptimizing import reoptimized
from ..driver import as_ended, solve
from ..runner import judged, run_of
from .dated_legs import DatedLeg, as_guesses, dated_legs
from .flown_hyperbolas import FlownHyperbolas
from .from_rotating import Placed, is_a_coast, lowest_km
from .real_model import bodies_that_matter, real_model
from .slow_launch import with_flown_launch


@with_numpy_defaults
def refine(
    solution: Solution,
    *,
    epoch: Any = None,
    bodies: Any = None,
    parking_altitude: Quantity = "200 km",
    time_limit: Quantity = None,
    progress: Callable[[str], None] | None = None,
    strict: bool = True,
) -> Solution:
    """A solution carried into the ephemeris model, and optimized again there in the same family.

    Launches, flybys, captures and escapes become real hyperbolas. What changed is in the summary,
    and under "refined" in `run.details`.

    Args:
        solution: Any that is verified.
        epoch: The date of departure, for one that has no dates.
        bodies: The names of those that pull. By default, all that matter.
        parking_altitude: That of the periapsis at which a launch starts.
        time_limit: A time, such as "5 min".
        progress: Is called with a line of text now and then.
        strict: If false, the best attempt is returned even when it is not verified.

    Raises:
        ProblemError: An argument is not valid.
        UnsupportedError: The solution's model has no real bodies.
        SolveError: No verified path was found, and `strict` is true.
        Interrupted: On Ctrl-C, with the best so far.
    """
    solution.require_verified("refine")
    altitude = units.quantity(parking_altitude, LENGTH, "parking_altitude", "not negative")
    named = None if bodies is None else named_bodies(bodies, "bodies")
    budget = Budget.within(units.seconds(time_limit, "time_limit"), progress)
    with stop_on_ctrl_c(budget):
        transfer, legs = _real(solution, _departure(solution, epoch), named, altitude)
        found = as_ended(_solved(solution, transfer, legs, budget), budget)
    details = found.run.details | {"refined": _changes(solution, found)}
    found = replace(found, run=replace(found.run, details=details))
    if budget.interrupted:
        raise Interrupted(found)
    if strict and not found.verified:
        failures = "; ".join(found.verification.failures)
        raise SolveError(f"{found.run.message} In the best attempt, {failures}.".strip(), found)
    return found


def _departure(solution: Solution, epoch: Any) -> float:
    if (own := solution.trajectory.epoch) is None:
        if epoch is None:
            raise ProblemError(
                "epoch is missing, and the transfer has no dates; add the departure's."
            )
        return Epoch(epoch).et
    if epoch is not None:
        raise ProblemError("epoch is given, but this transfer has its own dates; leave it out.")
    return own


def _real(
    solution: Solution, epoch: float, named: Collection[str] | None, altitude: Quantity
) -> tuple[Transfer, list[DatedLeg]]:
    """The new problem, and a guess of each of its legs."""
    stated = solution.transfer
    if isinstance(stated.dynamics, CR3BP):
        placed = Placed(solution, epoch)
        bodies = bodies_that_matter(placed.legs, placed.center, ()) if named is None else named
        model = real_model(
            placed.center, {*bodies, *SYSTEMS[placed.system]}, None, lowest_km(placed.legs)
        )
        return replace(stated, dynamics=model, **placed.transfer_keys()), placed.legs
    if not isinstance(stated.dynamics, AboutOneBody) or stated.dynamics.central_body is None:
        raise UnsupportedError(
            "refine needs a model about a named body; solve it with dynamics.body."
        )
    legs = dated_legs(solution, epoch)
    models = _Models(solution, epoch, named)
    ends = list(stated.ends.values())
    if stated.is_mission and not any(event.periapses for event in solution.problem.events):
        flown = FlownHyperbolas(solution, legs, altitude, models.about)
        ends, legs = flown.ends, flown.legs
    if solution.trajectory.epoch is None:
        ends[0] = replace(ends[0], epoch=Epoch.from_et(epoch))
    massless = () if stated.is_mission else [end.label for end in ends]
    model = models.about(stated.dynamics.central_body, massless)
    ends = [replace(e, dynamics=None) if e.dynamics == model else _without_kernels(e) for e in ends]
    return replace(
        stated, dynamics=model, departure=ends[0], via=ends[1:-1], arrival=ends[-1]
    ), legs


def _without_kernels(end: Any) -> Any:
    """The transfer's own serve every leg."""
    return (
        end if end.dynamics is None else replace(end, dynamics=replace(end.dynamics, kernels=None))
    )


class _Models:
    """Those of a solution's legs, in which the `named` bodies pull, or else all that matter."""

    def __init__(self, solution: Solution, epoch: float, named: Collection[str] | None) -> None:
        self._stated, self._named = solution.transfer.dynamics, named
        self._kernels = getattr(self._stated, "kernels", None) or ()
        self._legs = dated_legs(solution, epoch)
        self._visited = {end.label for end in solution.transfer.ends.values()} & BODIES.keys()

    def about(
        self, center: str, massless: Collection[str | None], stated: Dynamics | None = None
    ) -> Ephemeris:
        own = [leg for leg in self._legs if leg.center == center]
        bodies = set(
            bodies_that_matter(own, center, self._kernels) if self._named is None else self._named
        )
        bodies |= {str(name) for name in self._visited if BODIES[str(name)].orbits == center}
        bodies |= {BODIES[center].orbits or center}
        # A hyperbola, which has no leg yet, is too brief for the body's oblateness to matter much.
        lowest = lowest_km(own) if own else float("inf")
        return real_model(center, bodies - set(massless), stated or self._stated, lowest)


def _solved(old: Solution, transfer: Transfer, legs: list[DatedLeg], budget: Budget) -> Solution:
    problem = transfer.scaled
    if is_a_coast(old) or old.run.method in (Averaged.name, StationKeeping.name):
        limit = None if budget.remaining == float("inf") else f"{budget.remaining} s"
        method = Averaged() if old.run.method == Averaged.name else None
        return solve(transfer, method, time_limit=limit, progress=budget.report, strict=False)
    if any(is_spiral(old.problem, number) for number in range(len(old.problem.events) - 1)):
        raise UnsupportedError(
            "refine cannot take a mission with a spiral of many revolutions; give that leg an "
            "ephemeris model as its dynamics, and solve again."
        )
    guesses = with_flown_launch(problem, as_guesses(legs, problem, old.trajectory.parameters))
    attempt = reoptimized(problem, guesses, Ipopt(), budget)
    plain = Primer() if attempt.trajectory.impulse_sizes.any() else Collocation()
    run = run_of(Mission() if problem.events else plain, Ipopt(), old.run.seed)
    return judged(transfer, attempt, run, budget)


def _changes(old: Solution, new: Solution) -> dict[str, Any]:
    """The figures that it had before, and the bodies that now pull."""
    models = [new.transfer.dynamics, *(end.dynamics for end in new.transfer.ends.values())]
    real = [model for model in models if isinstance(model, Ephemeris)]
    pulling = {name for model in real for name in (model.center, *(model.third_bodies or ()))}
    masses = {"propellant_kg": old.propellant, "final_mass_kg": old.final_mass}
    return {
        "from": old.transfer.dynamics.model,
        "bodies": [name for name in BODIES if name in pulling],
        "delta_v_m_s": float(old.delta_v.m_as("m/s")),
        "duration_d": float(old.duration.m_as("d")),
        **{key: float(mass.m_as("kg")) for key, mass in masses.items() if mass is not None},
    }

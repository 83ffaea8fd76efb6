"""What can be done after the thrust is lost at one moment. Each recovery is solved and verified."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...astro.epochs import Epoch, Window
from ...models import Between, Transfer
from ...models.phases import PhasedProblem
from ...results import Solution, Status
from ...results.remainder import remainder
from ...solvers import Budget, Ipopt
from ...solvers.budget import TimeSlot
from ...support.errors import NUMERICAL_ERRORS, ProblemError
from ...support.units import DAY_S, with_unit
from ...transcriptions import Attempt, Mission
from ...transcriptions.mission.alone import coasted
from ...transcriptions.nodes import Nodes
from ...transcriptions.optimizer import Optimizer
from ...transcriptions.outages import free_blocks, longest_first_coast, recovery_schemes
from ..runner import judged, run_of
from .transcribed import guesses_of

LIMIT = "limit"
AT_LEAST = "at least"
FAILED = "failed"
# A late arrival may take this fraction of the time that was left, and so many outages, longer.
_LATEST_FRACTION = 0.5
_LATEST_OUTAGES = 5
# A shorter outage or delay, in days, is the solver's tolerance.
_NO_TIME_D = 0.01


@dataclass(frozen=True)
class Finding:
    """`status` is `LIMIT` if an optimum gave the figures, `AT_LEAST` if only a verified recovery
    did, and otherwise `FAILED`. What is not known is NaN."""

    status: str
    outage_d: float = math.nan
    propellant_kg: float = math.nan
    delay_d: float = math.nan


def burns_s(solution: Solution) -> np.ndarray:
    """Rows of the start and the end of each run of the main engine, which an event also ends."""
    path, found = solution.trajectory, []
    for leg in solution.flown_legs:
        own = np.array(leg.pieces)
        is_on = path.thrusting[own] & (np.diff(path.breaks)[own] > 0) & leg.has_main_engine
        edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False))
        found.append(path.breaks[own[0] + edges].reshape(-1, 2))
    return np.vstack(found) * path.scales.time_s


@dataclass(frozen=True, eq=False)
class Recovery:
    """From so many `seconds` after a solution's departure, at which its engine runs."""

    solution: Solution
    seconds: float

    def rest(self, outage_s: float = 0.0) -> Solution:
        """As a mission for least fuel that begins with the outage. Its path is the solution's."""
        old = self.solution
        transfer, path = remainder(old, self.seconds / old.trajectory.scales.time_s)
        forced_s = transfer.departure.range_of("coast_after", "s")[0]
        departure = replace(transfer.departure, coast_after=with_unit(max(outage_s, forced_s), "s"))
        transfer = replace(transfer, departure=departure, objective="fuel", outage=None)
        path = path.rescaled(transfer.scaled.scales, "fuel")
        if path.legs is None:
            path = replace(path, legs=np.array([[0, len(path.thrusting)]]), event_burns=np.zeros(2))
        return replace(old, transfer=transfer, trajectory=path, choices=None)

    def longest(self, budget: Budget) -> Finding:
        """The longest outage that can be made good."""
        found = self.longest_path(budget)
        if found is None or not len(burns := burns_s(found)):
            return Finding(FAILED)
        if burns[0, 0] < _NO_TIME_D * DAY_S and found.status in (Status.SOLVED, Status.UNVERIFIED):
            # The solution itself is the recovery from no outage.
            return Finding(LIMIT, 0.0)
        if not found.verified:
            return Finding(FAILED)
        return Finding(LIMIT if found.status == "solved" else AT_LEAST, burns[0, 0] / DAY_S)

    def longest_path(self, budget: Budget) -> Solution | None:
        rest = self.rest()
        problem = rest.transfer.scaled
        with budget.until_end_of(TimeSlot.FINISH):
            try:
                attempt = longest_first_coast(problem, guesses_of(rest, problem), Ipopt(), budget)
            except NUMERICAL_ERRORS:
                return None
            return _judged(rest.transfer, attempt, budget)
        return None

    def survives(self, outage_s: float, budget: Budget) -> bool:
        """Whether a recovery from this outage is found, which is easier than the longest."""
        plain = self.rest()
        departure = replace(plain.transfer.departure, coast_after=with_unit(outage_s, "s"))
        guesses = guesses_of(plain, plain.transfer.scaled)
        found = solved_with(plain, {"departure": departure}, guesses, budget)
        return found is not None and found.verified

    def cost(self, outage_s: float, budget: Budget) -> Finding:
        """The least extra propellant within the stated dates, or else the least delay. The tanks
        are taken to hold whatever that needs."""
        plain = self.rest()
        outage = with_unit(outage_s, "s")
        stated = plain.transfer
        guesses = guesses_of(plain, plain.transfer.scaled)
        craft = replace(stated.spacecraft, dry_mass=None, propellant_margin=None)
        keys = {"spacecraft": craft, "departure": replace(stated.departure, coast_after=outage)}
        late_s = _LATEST_FRACTION * plain.duration.m_as("s") + _LATEST_OUTAGES * outage_s
        for changes in (keys, keys | _later(stated, late_s)):
            found = solved_with(plain, changes, guesses, budget)
            if found is None or not found.verified:
                continue
            delay_d = (found.duration.m_as("s") - _latest_s(plain)) / DAY_S
            if changes is not keys and delay_d < _NO_TIME_D:
                # The dates can be kept, so it is the first solve that failed.
                return Finding(FAILED)
            status = LIMIT if found.status == "solved" else AT_LEAST
            spent = plain.propellant, found.propellant
            extra = None if spent[0] is None or spent[1] is None else spent[1] - spent[0]
            if changes is keys:
                return Finding(
                    status,
                    propellant_kg=math.nan if extra is None else extra.m_as("kg"),
                    delay_d=0.0,
                )
            return Finding(status, delay_d=delay_d)
        return Finding(FAILED)


def _latest_s(rest: Solution) -> float:
    problem = rest.transfer.scaled
    return problem.events[-1].elapsed[1] * problem.scales.time_s


def _later(stated: Transfer, late_s: float) -> dict[str, Any]:
    """The keys of the quickest transfer that may arrive so much later."""
    arrival, (least, most) = stated.arrival, stated.duration_bounds_s
    bounds = [
        with_unit(each, "s") if 0 < each < math.inf else None for each in (least, most + late_s)
    ]
    if (epoch := arrival.epoch) is not None:
        first, last = (epoch.min, epoch.max) if isinstance(epoch, Window) else (epoch, epoch)
        arrival = replace(arrival, epoch=Window(min=first, max=Epoch.from_et(last.et + late_s)))
    return {
        "duration": Between(*bounds),
        "arrival": replace(arrival, leg=None),
        "objective": "time",
    }


def solved_with(
    plain: Solution, changes: dict[str, Any], guesses: list[Nodes], budget: Budget
) -> Solution | None:
    """`None` if the outage leaves the leg no time, or the solver meets a NaN."""
    with budget.until_end_of(TimeSlot.FINISH):
        try:
            transfer = replace(plain.transfer, **changes)
            optimizer = Optimizer(PhasedProblem.of(transfer.scaled), Ipopt())
            guesses = _with_room(optimizer.problem, guesses, transfer.objective == "time")
            blocks = free_blocks(recovery_schemes(optimizer.problem, guesses), guesses)
            solved = optimizer.persisted(optimizer.solve(blocks, budget), budget)
            if not solved.is_feasible:
                return None
            return _judged(transfer, optimizer.finish(solved, budget), budget)
        except (ProblemError, *NUMERICAL_ERRORS):
            return None
    return None


def _with_room(phased: PhasedProblem, guesses: list[Nodes], is_late: bool) -> list[Nodes]:
    """A last leg that is too brief for its coasts is flown on along its arrival's conic. One that
    is late has also to make good what it has drifted, which takes about twice the outage."""
    phase, guess = phased.phases[0], guesses[0]
    lack = 1.5 * phase.initial_coast + phase.final_coast - np.ptp(guess.times)
    if is_late:
        lack = max(lack + 1.5 * phase.initial_coast, phase.initial_coast)
    if lack <= 0 or len(guesses) > 1:
        return guesses
    more = coasted(phase.problem, guess.states[-1], guess.times[-1], lack)
    return [guess.followed_by(more.rows(slice(1, None)))]


def _judged(transfer: Transfer, attempt: Attempt, budget: Budget) -> Solution:
    return judged(transfer, attempt, run_of(Mission(), Ipopt(), 0), budget)

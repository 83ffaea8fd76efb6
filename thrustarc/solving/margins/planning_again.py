"""Runs that solve the rest of their transfer again at even times, on a sweep's workers."""

from __future__ import annotations

import tempfile
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from ...results import Solution
from ...results.output.data_files import described
from ...solvers import Budget
from ...support.arrays import Array
from ...support.errors import ProblemError
from ...support.units import with_unit
from ..workers.jobs import Job, Outcome
from ..workers.pools import Pool
from .errors import Errors
from .flights import DELTA_V, MASS, LegFlight, Runs

# A new plan starts from the old, and so is quick unless there is none.
_A_PLAN_S = 20.0
_GRACE_S = 30.0


@dataclass(eq=False)
class Run:
    """`state` is the true one, in km, s and kg, at the start of its `plan`. It has flown for so
    many `seconds` before that. It is NaN once the run has failed."""

    plan: Solution
    state: Array
    random: np.random.Generator
    safe_modes_s: Array
    seconds: float = 0.0
    has_ended: bool = False

    def fly(self, step_s: float, errors: Errors) -> None:
        """For so long; or to the end, if less than half as long again would be left."""
        leg = self.plan.flown_legs[0]
        scales = self.plan.trajectory.scales
        self.has_ended = leg.path.duration * scales.time_s < 1.5 * step_s
        units = np.append(scales.state, scales.state[3])
        runs = Runs(
            self.state[None] / units, (self.safe_modes_s[None] - self.seconds) / scales.time_s
        )
        until = np.inf if self.has_ended else step_s / scales.time_s
        self.state = LegFlight(leg).flown(runs, errors, self.random, until)[0] * units
        self.seconds += step_s
        self.has_ended |= bool(np.isnan(self.state).any())

    def job(self, step_s: float, errors: Errors) -> tuple[Job, dict[str, str]]:
        """The rest of its plan from where it seems to be, and the files that that names."""
        rest = self.plan.after(with_unit(step_s, "s"))
        known = self.state[:6] + errors.navigation * self.random.standard_normal(6)
        stated = rest.transfer
        position = with_unit(known[:3], "km")
        velocity = with_unit(known[3:], "km/s")
        craft = replace(
            stated.spacecraft, mass=with_unit(self.state[MASS], "kg") if stated.has_mass else None
        )
        departure = replace(stated.departure, position=position, velocity=velocity)  # type: ignore[call-arg]
        transfer = replace(stated, departure=departure, spacecraft=craft, outage=None)
        with tempfile.TemporaryDirectory() as folder:
            guess = {
                file.name: file.read_bytes() for file in rest.save(folder, figure=False).iterdir()
            }
        job = Job(
            transfer.to_table(),
            0,
            _A_PLAN_S,
            _GRACE_S,
            figure=False,
            guess=guess,
            is_only_warm=True,
        )
        return job, {str(each["source"]): str(each["sha256"]) for each in described(transfer)}

    def adopt(self, outcome: Outcome) -> None:
        if outcome.files and (plan := outcome.solution()).exact:
            self.plan = plan
        else:
            self.fail()

    def fail(self) -> None:
        self.state, self.has_ended = np.full(DELTA_V + 1, np.nan), True


def fly_with_new_plans(
    runs: list[Run], step_s: float, errors: Errors, pool: Pool, budget: Budget
) -> None:
    """Each to its end. Those that the budget cuts short are left as they are."""
    while (flying := [run for run in runs if not run.has_ended]) and not budget.spent:
        budget.report(f"{len(flying)} runs are {flying[0].seconds / 86400:.0f} d along")
        waiting = dict[Run, Future[Outcome]]()
        for run in flying:
            run.fly(step_s, errors)
            if not (run.has_ended or budget.spent):
                try:
                    waiting[run] = pool.submit(*run.job(step_s, errors))
                except ProblemError:
                    run.fail()
        for run, future in waiting.items():
            if not budget.spent:
                run.adopt(future.result())

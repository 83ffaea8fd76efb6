"""`follow`: continuation of a solution in any number of its problem."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from ..astro.epochs import Epoch
from ..models import Ocp, Transfer
from ..models.problem.reading import read_part
from ..models.problem.scaling import scale
from ..results import Solution
from ..solvers import Budget, Continuation, Newton
from ..solvers.budget import TimeSlot, stop_on_ctrl_c
from ..solving.runner import judged
from ..support import checks, units
from ..support.errors import Interrupted, ProblemError, SolveError, suggest
from ..support.numpy_settings import with_numpy_defaults
from ..support.record import plain
from ..transcriptions import Indirect, Task
from ..transcriptions.indirect.branches import Branches
from ..transcriptions.indirect.refining import Refiner
from ..transcriptions.indirect.shooting import DURATION, SMOOTHING, THRUST

# These change no expression, only numbers that the compiled equations take as they run.
_SETTINGS = ("spacecraft.thrust", "spacecraft.acceleration")


@dataclass(frozen=True, eq=False)
class Family(Sequence[Solution]):
    """What `follow` returns: a sequence of solutions.

    After a fold the values run back for a while, and one value may have several solutions.

    Attributes:
        solutions: In the order met.
        values: That of the key at each.
        reached: Whether the last has the value that was asked for.
        message: Why not, and whether any member failed verification.
    """

    solutions: list[Solution]
    values: list[Any]
    reached: bool
    message: str = ""

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> list[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | list[Solution]:
        return self.solutions[index]

    def __len__(self) -> int:
        return len(self.solutions)


@with_numpy_defaults
def follow(
    solution: Solution,
    key: str,
    to: Any,
    *,
    method: Indirect | None = None,
    continuation: Continuation | None = None,
    time_limit: units.Quantity = None,
    progress: Callable[[str], None] | None = None,
) -> Family:
    """Follow an extremal while one value of its problem moves in a straight line.

    Each member is verified. Where a branch ends, the next count of revolutions takes over.

    Args:
        solution: Where to start.
        key: Dotted as in a problem file, such as "spacecraft.thrust"; or "smoothing".
        to: Its last value, with its unit.
        method: The options of the shooting.
        continuation: Those of the steps.
        time_limit: A time, such as "5 min".
        progress: Is called with a line of text now and then.

    Raises:
        ProblemError: The key cannot be moved, or the solution has no extremal to follow.
        UnsupportedError: Shooting cannot take the problem.
        Interrupted: On Ctrl-C, with the family so far.
    """
    solution.require_flown("an extremal to follow")
    budget = Budget.within(units.seconds(time_limit, "time_limit"), progress)
    problem = solution.transfer.scaled
    if problem.events:
        raise ProblemError("a mission has no extremal to follow; use a sweep, or `guess`.")
    if problem.ends.latest_start:
        raise ProblemError(
            f'the date of departure is open; set departure.epoch to "{solution.departure_epoch}" '
            "and solve again to follow that solution."
        )
    method, change = method or Indirect(), _Change(solution, key, to)
    method.require_fit(problem, Newton())
    if not problem.timing.is_fixed and problem.objective != "time":
        raise ProblemError(
            "duration is open; fix it at the solution's own to follow that solution."
        )
    run = replace(
        solution.run, method=method.name, solver=Newton.name, method_options={}, solver_options={}
    )
    solutions: list[Solution] = []
    shares: list[float] = []
    why_short = ""
    with stop_on_ctrl_c(budget), budget.until_end_of(TimeSlot.FINISH):
        refiner = Refiner(Task(problem, Newton(), np.random.default_rng(0), budget), method)
        start = refiner.root_near(solution.trajectory)
        if start is None or not refiner.is_sharp(start := refiner.sharpened(start)):
            raise SolveError(
                "No extremal lies near this solution; solve by shooting first.", solution
            )
        walker = continuation or Continuation(tolerance=1e-7, longest_step=0.5, shortest_step=1e-4)
        branches = Branches(start, change.variation, refiner.corrector, walker)
        for share, root in branches.follow():
            budget.report(f"member {len(solutions) + 1}, {share:.0%} of the way")
            attempt = refiner.polished_attempt(root)
            made = replace(run, wall_s=budget.elapsed)
            transfer = change.transfer(share)
            if transfer.revolutions is not None:
                transfer = replace(transfer, revolutions=attempt.details.get("revolutions"))
            path = attempt.trajectory.rescaled(transfer.scaled.scales, problem.objective)
            solutions.append(judged(transfer, replace(attempt, trajectory=path), made, budget))
            shares.append(share)
        why_short = branches.why_short
    notes, reached = [], 1 in shares[-1:]
    if not reached:
        farthest = plain(change.value(max(shares, default=0.0)))
        stop = "Ctrl-C stopped it." if budget.interrupted else "The time limit was reached."
        notes += [f"{key} got as far as {farthest}.", stop if budget.spent else why_short]
    if failed := sum(not member.verified for member in solutions):
        notes.append(f"{failed} of {len(solutions)} members failed verification.")
    family = Family(solutions, [change.value(share) for share in shares], reached, " ".join(notes))
    if budget.interrupted:
        raise Interrupted(family)
    return family


class _Change:
    """One key of a transfer, on its way from one value to another."""

    def __init__(self, solution: Solution, key: str, to: Any) -> None:
        self._base, self._key, self._table = solution.transfer, key, solution.transfer.to_table()
        self.transfer = functools.lru_cache(maxsize=4)(self._transfer)
        self.variation = functools.lru_cache(maxsize=4)(self._variation)
        self._first: Any
        self._last: Any
        if key == "smoothing":
            if self._base.objective != "fuel":
                raise ProblemError('smoothing applies to the objective "fuel" alone.')
            self._first, self._last = 0.0, checks.number(to, "to", 0, 1)
            return
        known = dict(_numbers(self._table))
        if key not in known:
            raise ProblemError(f"{key} is not a number of this transfer; {suggest(key, known)}")
        # Reading the far end as a file would checks it, and spells it in the same way.
        ending = dict(_numbers(self._with(to).to_table()))
        if key not in ending:
            raise ProblemError(f"to is {checks.shown(to)}; give one value for {key}.")
        self._first, self._last = known[key], ending[key]

    def value(self, share: float) -> Any:
        if share in (0, 1):
            return self._last if share else self._first
        if isinstance(self._first, Epoch) and isinstance(self._last, Epoch):
            return Epoch.from_et(self._first.et + share * (self._last.et - self._first.et))
        return self._first + share * (self._last - self._first)

    def _variation(self, share: float) -> tuple[Ocp | None, dict[int, float]]:
        if self._key == "smoothing":
            return None, {SMOOTHING: max(self.value(share), 0.0)}
        base, problem = self._base.scaled, self.transfer(share).scaled
        is_dated = base.timing.epoch is not None
        if is_dated and problem.scales != base.scales:
            # With dates the units are rounded, and a jump in them would break the curve.
            problem = scale(self.transfer(share), base.scales.length_km)
        settings = (
            {THRUST: problem.propulsion.rated_thrust} if problem.propulsion.is_limited else {}
        )
        settings |= {DURATION: problem.timing.longest} if problem.timing.is_fixed else {}
        # With dates, the duration also moves an end and decides which ephemerides are read.
        is_setting = self._key in _SETTINGS or (self._key == "duration" and not is_dated)
        return None if is_setting else problem, settings

    def _transfer(self, share: float) -> Transfer:
        return self._base if self._key == "smoothing" else self._with(plain(self.value(share)))

    def _with(self, value: Any) -> Transfer:
        table, (*parents, last) = copy.deepcopy(self._table), self._key.split(".")
        functools.reduce(dict.__getitem__, parents, table)[last] = value
        top = (*parents, last)[0]
        return replace(self._base, **{top: read_part(top, table[top])})


def _numbers(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each entry that can vary smoothly, by dotted key, as a number, array, quantity or date."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif key == "epoch":
            yield prefix + key, Epoch(value)
        elif key not in ("name", "revolutions") and (number := units.as_number(value)) is not None:
            yield prefix + key, number

"""`follow`: continuation of a solution in any number of its problem."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from ..models import Ocp, Transfer
from ..models.problem.reading import read_part
from ..results import Solution
from ..solvers import Budget, Continuation, Newton
from ..solvers.budget import Phase, stop_on_ctrl_c
from ..solving.driver import judged
from ..support import checks, units
from ..support.errors import Interrupted, ProblemError, SolveError, suggest
from ..support.record import plain
from ..transcriptions import Indirect, Task
from ..transcriptions.indirect.branches import Branches
from ..transcriptions.indirect.refining import Refiner
from ..transcriptions.indirect.shooting import DURATION, SMOOTHING, THRUST

# These change no expression, only numbers that the compiled equations take as they run.
_SETTINGS = ("spacecraft.thrust", "spacecraft.acceleration", "duration", "smoothing")


@dataclass(frozen=True, eq=False)
class Family(Sequence[Solution]):
    """Solutions in the order met, the value of the key at each, and whether the end was reached.

    After a fold the values run back for a while, and one value may have several solutions.
    """

    solutions: list[Solution]
    values: list[Any]
    reached: bool

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> list[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | list[Solution]:
        return self.solutions[index]

    def __len__(self) -> int:
        return len(self.solutions)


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
    """Follow an extremal while `key` moves in a straight line from its value to `to`.

    `key` is dotted as in a problem file, such as "spacecraft.thrust" or "arrival.position", or it
    is "smoothing". Each member is verified. Where a branch ends, the next count of revolutions
    takes over. Ctrl-C raises `Interrupted`, whose `result` is the family so far.
    """
    budget = Budget.within(units.seconds(time_limit, "time_limit"), progress)
    method, change = method or Indirect(), _Change(solution, key, to)
    problem = solution.transfer.scaled
    method.require_fit(problem, Newton())
    if not problem.timing.is_fixed and problem.objective != "time":
        raise ProblemError(
            "duration is open; fix it at the solution's own to follow that solution."
        )
    run = replace(
        solution.run, method=method.name, solver=Newton.name, method_options={}, solver_options={}
    )
    solutions: list[Solution] = []
    values, reached = [], False
    with stop_on_ctrl_c(budget), budget.until_end_of(Phase.FINISH):
        refiner = Refiner(Task(problem, Newton(), np.random.default_rng(0), budget), method)
        start = refiner.root_near(solution.trajectory)
        if start is None or not refiner.is_sharp(start := refiner.sharpened(start)):
            raise SolveError(
                "No extremal lies near this solution; solve by shooting first.", solution
            )
        walker = continuation or Continuation(tolerance=1e-7, longest_step=0.5, shortest_step=1e-4)
        for share, root in Branches(start, change.variation, refiner.corrector, walker).follow():
            budget.report(f"member {len(solutions) + 1}, {share:.0%} of the way")
            attempt = refiner.polished_attempt(root)
            made = replace(run, wall_s=budget.elapsed)
            transfer = change.transfer(share)
            if transfer.revolutions is not None:
                transfer = replace(transfer, revolutions=attempt.details.get("revolutions"))
            solutions.append(judged(transfer, attempt, made, budget))
            values.append(change.value(share))
            reached = share == 1
    family = Family(solutions, values, reached)
    if budget.interrupted:
        raise Interrupted(family)
    return family


class _Change:
    """One key of a transfer, on its way from one value to another."""

    def __init__(self, solution: Solution, key: str, to: Any) -> None:
        self._base, self._key, self._table = solution.transfer, key, solution.transfer.to_table()
        self.transfer = functools.lru_cache(maxsize=4)(self._transfer)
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
        self._first, self._last = known[key], ending[key]

    def value(self, share: float) -> Any:
        return self._last if share == 1 else self._first + share * (self._last - self._first)

    def variation(self, share: float) -> tuple[Ocp | None, dict[int, float]]:
        if self._key == "smoothing":
            return None, {SMOOTHING: max(self.value(share), 0.0)}
        problem = self.transfer(share).scaled
        settings = (
            {THRUST: problem.propulsion.rated_thrust} if problem.propulsion.is_limited else {}
        )
        settings |= {DURATION: problem.timing.longest} if problem.timing.is_fixed else {}
        return None if self._key in _SETTINGS else problem, settings

    def _transfer(self, share: float) -> Transfer:
        return self._base if self._key == "smoothing" else self._with(plain(self.value(share)))

    def _with(self, value: Any) -> Transfer:
        table, (*parents, last) = copy.deepcopy(self._table), self._key.split(".")
        functools.reduce(dict.__getitem__, parents, table)[last] = value
        top = (*parents, last)[0]
        return replace(self._base, **{top: read_part(top, table[top])})


def _numbers(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each entry that can vary smoothly, by dotted key, as a number, an array or a quantity."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif key not in ("name", "revolutions") and (number := units.as_number(value)) is not None:
            yield prefix + key, number

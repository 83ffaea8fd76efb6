"""Tries each case again from its better neighbours, in every direction, until none gains.

That goes in turns. In one, every second case along one axis is tried from its neighbour on one
side, which that turn does not change. So the answers do not depend on the workers.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from ..solving.workers.jobs import Job, Outcome
from ..solving.workers.pools import Pool
from ..support.formats import read_json
from ..support.writing import replacing
from .cases import Cases, PlannedCase
from .folder import SweepFolder
from .schema import TURN

# A smaller relative gain is the same optimum, on another mesh.
_LEAST_GAIN = 1e-4
_POLL_S = 2.0
_FIGURES = {"time": "duration_d", "energy": "energy_N2_s", "terminal": "objective_value"}


def _cost(summary: dict[str, Any]) -> float:
    """Less is better. It is infinite for what is not exact."""
    if not (summary.get("verified") and summary.get("exact", True)):
        return math.inf
    if (figure := _FIGURES.get(summary["objective"])) is not None:
        return float(summary[figure])
    if summary.get("has_free_mass"):
        return -float(summary["final_mass_kg"])
    return float(summary.get("propellant_kg") or summary["delta_v_m_s"])


class NeighbourTrials:
    """`pool` is asked for only if there is work."""

    def __init__(
        self,
        cases: Cases,
        folder: SweepFolder,
        pool: Callable[[], Pool],
        report: Callable[[str], None],
    ) -> None:
        self._cases, self._folder, self._pool, self._report = cases, folder, pool, report
        self._turns = list(itertools.product(cases.physical_axes, (1, -1), (0, 1)))

    def run(self) -> None:
        """From the turn at which an earlier run was stopped."""
        file, idle = self._folder.path / TURN, 0
        turn = read_json(file).get("turn")
        turn = turn if isinstance(turn, int) else 0
        while idle < len(self._turns):
            if pairs := list(self._pairs(*self._turns[turn % len(self._turns)])):
                with replacing(file) as temporary:
                    temporary.write_text(json.dumps({"turn": turn}))
                self._try(pairs)
            turn, idle = turn + 1, 0 if pairs else idle + 1
        file.unlink(missing_ok=True)

    def _version(self, case: PlannedCase) -> tuple[float, str]:
        """Its cost, and a mark that changes when it gains."""
        cost = _cost(self._folder.record(case.name).get("summary", {}))
        return cost, hashlib.sha256(f"{case.name} {cost:.6g}".encode()).hexdigest()[:12]

    def _pairs(
        self, axis: int, side: int, parity: int
    ) -> Iterator[tuple[PlannedCase, PlannedCase]]:
        """Each case that has not yet been tried from a better neighbour, with that neighbour."""
        for index, beside in self._cases.neighbours(axis, side, parity):
            case, neighbour = self._cases.planned(index), self._cases.planned(beside)
            record, (cost, version) = self._folder.record(case.name), self._version(neighbour)
            if "summary" not in record or record["summary"]["status"] == "estimate":
                continue
            is_its_start = record["guess"] == neighbour.name and not self._folder.record(
                neighbour.name
            ).get("gains")
            if (
                cost < _cost(record["summary"])
                and not is_its_start
                and version not in record.get("tried", ())
            ):
                yield case, neighbour

    def _try(self, pairs: list[tuple[PlannedCase, PlannedCase]]) -> None:
        pool, cases = self._pool(), self._cases
        self._report(f"trying {len(pairs)} of the cases again, from a better neighbour")
        running = dict[Future[Outcome], tuple[PlannedCase, PlannedCase]]()
        while pairs or running:
            while pairs and len(running) < 2 * max(pool.size(), 1):
                case, neighbour = pairs.pop(0)
                guess = self._folder.guess(neighbour.name)
                job = Job(
                    case.problem,
                    case.seed,
                    cases.time_limit_s,
                    cases.grace_s,
                    cases.figures,
                    guess,
                    is_only_warm=True,
                )
                running[pool.submit(job, case.files | neighbour.files)] = case, neighbour
            for future in wait(running, _POLL_S, FIRST_COMPLETED).done:
                outcome = Outcome("crashed") if future.exception() else future.result()
                self._keep_the_better(*running.pop(future), outcome)

    def _keep_the_better(self, case: PlannedCase, neighbour: PlannedCase, outcome: Outcome) -> None:
        old, new = self._version(case)[0], _cost(outcome.summary())
        gains = new + _LEAST_GAIN * abs(new) < old
        self._folder.store_trial(case.name, self._version(neighbour)[1], outcome if gains else None)
        if gains:
            self._report(f"case {case.index + 1} gains from case {neighbour.index + 1}")

"""Each key, with each method: it changes the answer as it should, or is refused by name.

The slow tests check every refusal, and solve each row by one method. Most keys only set a number in
the optimal control problem, which every method reads alike. The long tests solve the other rows by
every method, and `make test-matrix` solves every cell.

Whether a search converges can turn on the processor's rounding. So a method that gives up, and says
so, does not fail its row, unless most of them do.
"""

import functools
import os
import re
import runpy
from dataclasses import replace
from pathlib import Path

import pytest
from matrix_problems import RAISE, changed, write_files
from matrix_rows import CHANGE_NOTHING, FOR_EVERY_METHOD, ROWS

import thrustarc as ta
from thrustarc.solving.json_schema import problem_schema
from thrustarc.transcriptions import METHODS

IS_WHOLE = bool(os.environ.get("THRUSTARC_WHOLE_MATRIX"))
QUICK_MISSION = ta.Mission(candidates=2, effort=0.05)
# The quickest come first.
COLUMNS = {
    "lambert": ta.Lambert(segments=60, starts=1),
    "collocation": ta.Collocation(starts=1),
    "estimate": ta.Averaged(points=24, exact=False),
    "averaged": ta.Averaged(points=24),
    "indirect": ta.Indirect(rounds=1),
    "impulsive": ta.Impulsive(nodes=40, starts=1),
    "lyapunov": ta.Lyapunov(function="q-law", stages=1, rounds=1),
    "primer": ta.Primer(starts=2),
    "convex": ta.Convex(patience=64),
    "mission": QUICK_MISSION,
    "mission-in-impulses": QUICK_MISSION,
    "ballistic": ta.Ballistic(shots=20_000, candidates=2),
    "station-keeping": ta.StationKeeping(),
    "auto": None,
}
IN_IMPULSES = ("primer", "ballistic", "mission-in-impulses")
WITHOUT_ENERGY = ("lyapunov", "station-keeping", "mission", *IN_IMPULSES)


def stated(table, column):
    """The transfer in a form that the column's method takes, if it has one."""
    if column in IN_IMPULSES:
        if table.get("objective") == "time" or "always_on" in table["spacecraft"]:
            return None
        table = changed(table, {"spacecraft.thrust": None})
        if table.get("duration") == RAISE["duration"]:
            # Impulses need no more than a turn, and each further one has optima of its own.
            table = changed(table, {"duration": {"max": "2.5 h"}})
    transfer = ta.Transfer.from_table(table)
    if transfer.is_mission:
        return transfer
    if column.startswith("mission"):
        if not transfer.scaled.forces.is_about_one_body:
            return None
        return ta.Transfer.from_table(changed(table, {"arrival.leg": {"min": "1 s"}}))
    # Where any objective will do, least energy is ten times as quick to solve.
    is_energy = "objective" not in table and column not in WITHOUT_ENERGY
    return replace(transfer, objective="energy") if is_energy else transfer


def refusal(transfer, column):
    try:
        if (method := COLUMNS[column]) is not None:
            method.require_fit(transfer.scaled, method.solvers[0]())
    except ta.UnsupportedError as error:
        return str(error)
    return None


def solved(transfer, column, guess=None):
    return ta.solve(
        transfer, COLUMNS[column], guess=guess, threads=1, strict=False, time_limit="40 s"
    )


@functools.cache
def unchanged_answer(problem_id, column):
    table = next(row.problem for row in ROWS if id(row.problem) == problem_id)
    return solved(stated(table, column), column)


def failures(answer, transfer):
    """Those of an answer as one of another transfer. An estimate's first says that it is one."""
    return replace(answer, transfer=transfer).verify().verification.failures[answer.is_estimate :]


def pair(row, column):
    """The transfers without and with the row's change; `None` if the method takes neither."""
    if column in row.but:
        return None
    plain, keyed = (stated(t, column) for t in (row.problem, changed(row.problem, row.changes)))
    if plain is None or keyed is None or refusal(plain, column):
        return None
    return plain, keyed


def gave_up(answer):
    """A method may fail to converge, and say so. It may not call a wrong path converged."""
    return answer.status == "not_converged" or answer.run.cut_short


def is_honoured(row, column, plain, keyed):
    """False if the method gave up on either problem. Any other outcome must be right."""
    before = unchanged_answer(id(row.problem), column)
    if gave_up(before):
        return False
    after = solved(keyed, column, guess=None if before.is_estimate or row.is_cold else before)
    if gave_up(after):
        return False
    assert before.is_answer, before.verification.failures
    assert after.is_answer or row.is_infeasible, after.verification.failures
    row.check(before, after)
    if row.allow is not None and (row.bounds_estimates or not before.is_estimate):
        assert failures(after, plain) if row.allow else failures(before, keyed)
    return True


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("matrix"))
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "by_every_method"),
    [pytest.param(row, IS_WHOLE, id=row.name) for row in ROWS]
    + [
        pytest.param(row, True, id=f"{row.name}-by-every-method", marks=pytest.mark.long)
        for row in ROWS
        if row.name in FOR_EVERY_METHOD
    ],
)
def test_a_key_changes_the_answer_or_is_refused(row, by_every_method, files, monkeypatch):
    monkeypatch.chdir(files)
    takers = {}
    for column in COLUMNS:
        if (transfers := pair(row, column)) is None:
            continue
        if (reason := refusal(transfers[1], column)) is None:
            takers[column] = transfers
        else:
            assert re.search(row.refusal, reason), column
    # The default method only chains the others.
    columns = [column for column in takers if IS_WHOLE or column != "auto"]
    outcomes = {}
    for column in columns:
        print("solving by", column)
        outcomes[column] = is_honoured(row, column, *takers[column])
        if outcomes[column] and not by_every_method:
            return
    assert 2 * sum(outcomes.values()) >= len(outcomes) > 0, outcomes


def test_each_key_has_a_row_and_each_method_a_column():
    tables_in = runpy.run_path(str(Path(__file__).parents[2] / "docs/_tools/keys.py"))["tables_in"]
    schema, keys = problem_schema(), set()
    for default, part in (("Transfer", schema), ("END", schema["definitions"]["end"])):
        for title, own in tables_in(part, ""):
            if not title.startswith(("`method`", "`solver`")):
                kind = next(iter(re.findall(r"\(`(\w+)`\)", title)), default)
                keys |= {f"{kind}.{key}" for key in own}
    assert keys - CHANGE_NOTHING.keys() == {key for row in ROWS for key in row.keys.split()}
    assert METHODS.keys() <= COLUMNS.keys()
    assert {row.name for row in ROWS} >= FOR_EVERY_METHOD

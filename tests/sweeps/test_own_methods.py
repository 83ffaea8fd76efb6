"""Methods, solvers and options of the user's own, in sweeps that real scripts run."""

import functools
import json
import os
import pickle
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest
from sweeping import started, wait_for_line

import thrustarc as ta
from thrustarc.solving.workers.own_code import is_own
from thrustarc.solving.workers.own_objects import OwnObject, problem_of
from thrustarc.solving.workers.values import as_data

MODULE = """
import functools
from dataclasses import dataclass
import thrustarc as ta

@functools.cache
def greeting():
    return "first"

@dataclass(frozen=True, kw_only=True)
class OwnIpopt(ta.Ipopt):
    name = "own-ipopt"
"""
SCRIPT = """
import json, sys
from dataclasses import dataclass, replace
import thrustarc as ta
import beside

class Tag:
    words = frozenset(["a", "b", "c", "d"])

@dataclass(frozen=True, kw_only=True)
class Tagged(ta.Primer):
    name = "tagged"
    tag: type
    number: int = 0

    def attempts(self, task):
        message = f"{beside.greeting()} {min(self.tag.words)} {self.number}"
        for attempt in super().attempts(task):
            yield replace(attempt, message=message)

problem = ta.Problem(ta.example("hohmann").transfer, Tagged(tag=Tag, starts=1), beside.OwnIpopt())
sweep = ta.Sweep(problem, {"method.number": [1, 2]}, figures=False, warm_start=True)
sweep.run("out", progress=print, **json.loads(sys.argv[1]))
"""
NOTEBOOK_CELL = """
import thrustarc as ta
LIMIT = 3
def helper(): return LIMIT
class Mine(ta.Primer):
    def suits(self, problem): return helper() > 2
"""


def run_script(folder, script=SCRIPT, module=MODULE, hash_seed=0, **options):
    """How many cases it had to solve. Its own folder is on no other process's path."""
    (folder / "study.py").write_text(script)
    (folder / "beside.py").write_text(module)
    package = os.path.dirname(os.path.dirname(ta.__file__))
    settings = os.environ | {"PYTHONPATH": package, "PYTHONHASHSEED": str(hash_seed)}
    command = [sys.executable, "-B", "study.py", json.dumps(options)]
    ran = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return int(next(line for line in ran.stdout.splitlines() if "still to be" in line).split()[0])


def messages(folder):
    """Read here, where the script's classes do not exist."""
    cases = ta.load_sweep(folder / "out")
    assert cases.verified, [case.message for case in cases]
    runs = [ta.load(case.folder).run for case in cases]
    assert {(run.method, run.solver) for run in runs} == {("tagged", "own-ipopt")}
    return [run.message for run in runs]


def test_the_package_is_not_the_users_own_code_wherever_it_is_installed():
    assert not is_own(ta.Transfer.__module__)
    assert is_own(__name__)


@pytest.mark.slow
def test_a_scripts_method_runs_and_resumes(tmp_path):
    assert run_script(tmp_path, workers=1) == 2
    assert messages(tmp_path) == ["first a 1", "first a 2"]
    assert run_script(tmp_path, f"# Moved down.\nunused = 1\n{SCRIPT}", hash_seed=1) == 0


@pytest.mark.slow
@pytest.mark.long
def test_a_cluster_runs_code_that_it_cannot_import_and_again_once_that_changes(tmp_path):
    pytest.importorskip("distributed")
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    processes = [started("dask", "scheduler", "--port", 0, *loopback)]
    try:
        address = wait_for_line(processes[0], "Scheduler at:").split()[-1]
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "dask")
        processes.append(started("dask", "worker", address, *options, *loopback))
        wait_for_line(processes[1], "Registered to")
        assert [run_script(tmp_path, scheduler=address) for _ in range(2)] == [2, 0]
        assert messages(tmp_path) == ["first a 1", "first a 2"]
        edited = MODULE.replace("first", "second")
        assert run_script(tmp_path, module=edited, scheduler=address) == 2
        assert messages(tmp_path) == ["second a 1", "second a 2"]
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def from_cell(text, number=1):
    names = {"__name__": "__main__"}
    exec(compile(text, f"<cell {number}>", "exec"), names)
    return names["Mine"]()


def as_a_worker_gets(**choices):
    table = ta.example("hohmann").transfer.to_table()
    table |= {key: as_data(choice, key) for key, choice in choices.items()}
    json.dumps(table)
    return problem_of(pickle.loads(pickle.dumps(table)))


@pytest.mark.parametrize(("old", "new"), [("= 3", "= 4"), ("> 2", "< 2"), ("n LIMIT", "n -LIMIT")])
def test_a_notebooks_class_is_known_by_what_it_does(old, new):
    table = as_data(from_cell(NOTEBOOK_CELL), "method")
    assert as_data(from_cell(f"\n\n{NOTEBOOK_CELL}", 2), "method") == table
    assert as_data(from_cell(NOTEBOOK_CELL.replace(old, new)), "method") != table


def test_a_subclass_is_not_taken_for_the_method_whose_name_it_inherits():
    assert type(as_a_worker_gets(method=from_cell(NOTEBOOK_CELL)).method).__name__ == "Mine"
    assert as_data(ta.Primer(starts=2), "method") == {"name": "primer", "starts": 2}


def test_a_built_in_method_takes_a_class_or_a_function_as_an_option():
    class Law:
        def __call__(self, orbit, errors, gains):
            return 7

    for function in (Law, Law(), lambda orbit, errors, gains: 7):
        method = as_a_worker_gets(
            method=ta.Lyapunov(function=function, gain_bounds=[(0, 1)])
        ).method
        got = method.function() if function is Law else method.function
        assert (type(method), got(0, 0, 0)) == (ta.Lyapunov, 7)


def test_options_keep_their_types_and_only_plain_ones_are_saved(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Weighted(ta.Primer):
        weights: object
        inner: object = None

        @functools.cached_property
        def total(self):
            return self.weights.sum()

    method = as_a_worker_gets(method=Weighted(weights=np.ones(3), inner=ta.Lambert())).method
    assert (method.total, method.inner) == (3, ta.Lambert())
    solution = ta.solve(ta.example("hohmann").transfer, replace(method, starts=1))
    saved = ta.load(solution.save(tmp_path, figure=False)).run.method_options
    assert saved == {"starts": 1, "weights": [1, 1, 1]}


def test_a_misspelt_option_is_refused_and_stored_text_names_no_code():
    transfer, method = ta.example("hohmann").transfer, from_cell(NOTEBOOK_CELL)
    with pytest.raises(ta.ProblemError, match=r"method\.stats is not a known key"):
        ta.Sweep(ta.Problem(transfer, method), {"method.stats": [1]})
    table = as_data(method, "method")
    assert isinstance(table["class"], OwnObject)
    with pytest.raises(ta.ProblemError, match=r"method\.class is not a known key"):
        ta.Sweep(transfer.to_table() | {"method": json.loads(json.dumps(table))}, {"seed": [0]})

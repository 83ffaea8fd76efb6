"""Sweeps whose cases are missions, in format 3 or 4."""

from pathlib import Path

import pytest

import thrustarc as ta
from thrustarc.solving.workers.jobs import Outcome
from thrustarc.solving.workers.worker import Worker

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("number", [3, 4])
def test_a_finished_mission_is_not_solved_again(number, tmp_path, monkeypatch):
    mission, jobs = STORED / f"format-{number}" / "mission", []

    def solve(_, job):
        jobs.append(job)
        return Outcome("solved", files={file.name: file.read_bytes() for file in mission.iterdir()})

    monkeypatch.setattr(Worker, "solve", solve)
    for _ in range(2):
        (case,) = ta.Sweep(mission / "problem.toml", {"seed": [0]}).run(tmp_path)
    assert (len(jobs), case.verified, case.summary["format"]) == (1, True, number)
    assert len(case.solution.phases) > 1


@pytest.mark.slow
@pytest.mark.long
def test_a_mission_starts_from_its_neighbour_and_resumes(tmp_path):
    file, lines = STORED / "format-4" / "mission" / "problem.toml", []
    sweep = ta.Sweep(file, {"spacecraft.isp": ["450 s", "440 s"]}, warm_start=True, figures=False)
    result = sweep.run(tmp_path, workers=1)
    assert [(case.verified, case.start) for case in result] == [(True, "cold"), (True, "warm")]
    sweep.run(tmp_path, workers=1, progress=lines.append)
    assert lines == ["0 of 2 cases are still to be solved"]

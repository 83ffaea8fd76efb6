"""Wherever a status is shown, so is a search that was cut short."""

import json
import signal
from dataclasses import replace
from pathlib import Path

import pytest
from sweeping import rows
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app

STORED = Path(__file__).parent.parent / "stored" / "format-1" / "extremal"


@pytest.mark.parametrize(
    ("message", "is_cut"),
    [
        ("The time limit cut the search short.", True),
        ("Another note. Ctrl-C stopped the search.", True),
        ("Another note.", False),
    ],
)
def test_every_view_of_a_verified_solution(message, is_cut, tmp_path):
    stored = ta.load(STORED)
    folder = replace(stored, run=replace(stored.run, message=message)).save(
        tmp_path / "result", figure=False
    )
    assert json.loads((folder / "summary.json").read_text())["cut_short"] is is_cut
    solution = ta.load(folder)
    assert (solution.status, solution.run.cut_short) == ("solved", is_cut)
    shown = [
        str(solution).splitlines()[0],
        repr(solution),
        CliRunner().invoke(app, ["verify", str(folder)]).stdout.splitlines()[0],
        solution.plot(tmp_path / "figure.svg").get_suptitle(),
        solution.export(tmp_path / "path.oem").read_text(),
        solution.export(tmp_path / "path.bsp").read_text("latin-1"),
        solution.export(tmp_path / "page.html").read_text("utf-8").partition("<table>")[0],
    ]
    assert ["cut short" in text.lower() for text in shown] == [is_cut] * len(shown)


def test_the_time_limit_and_ctrl_c_are_both_known_as_cuts():
    transfer = ta.example("earth-mars").transfer
    assert ta.solve(transfer, time_limit="1 ms", strict=False).run.cut_short
    with pytest.raises(ta.Interrupted) as interruption:
        ta.solve(transfer, threads=1, progress=once(signal.raise_signal, signal.SIGINT))
    assert interruption.value.result.run.cut_short


def once(function, argument):
    waiting = [argument]
    return lambda _: waiting and function(waiting.pop())


@pytest.mark.slow
def test_every_view_of_a_sweep(tmp_path):
    file, folder = tmp_path / "sweep.toml", tmp_path / "out"
    file.write_text('problem = "earth-mars"\nfigures = false\ntime_limit = "1 ms"\ngrid.seed = [0]')
    ran = CliRunner().invoke(app, ["sweep", str(file), "--out", str(folder)])
    assert "case 1: not converged (search cut short)" in ran.stderr
    assert "1 not converged; 1 cut short by the time limit" in ran.stdout
    assert rows(folder)[0]["cut_short"] == "true"
    result = ta.load_sweep(folder)
    assert result[0].cut_short
    assert result.plot(tmp_path / "figure.svg").get_suptitle().endswith("; 1 cut short")
    report = result.export(tmp_path / "report.html").read_text("utf-8")
    assert ">not converged (search cut short)</td>" in report

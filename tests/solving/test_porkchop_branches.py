"""With whole turns, the user chooses which arc a porkchop keeps."""

import contextlib
import csv

import numpy as np
import pytest
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.astro import spice
from thrustarc.cli import app

WINDOW, DURATION = ("2026-01-01", "2027-06-01"), ("300 d", "520 d")
MEASURES = {
    "least-sum": sum,
    "least-c3": lambda speeds: speeds[0],
    "least-arrival-speed": lambda speeds: speeds[1],
}


def speeds_on_every_arc(date, days):
    """V-infinity at each end, by `lambert`, which solves for each arc alone."""
    first, last = (
        spice.states(body, "Sun", np.array([et]), ())[0]
        for body, et in (("Earth", date.et), ("Venus", date.et + 86400 * days))
    )
    given = [*first[:3], "km"], [*last[:3], "km"], f"{days} d", "Sun"
    pole = list(np.cross(first[:3], first[3:]))
    arcs = [ta.lambert(*given, pole=pole)]
    with contextlib.suppress(ta.ProblemError):
        arcs += ta.lambert(*given, pole=pole, revolutions=1)
    return [
        (np.linalg.norm(leaving.m - first[3:]), np.linalg.norm(reaching.m - last[3:]))
        for leaving, reaching in arcs
    ]


@pytest.mark.slow
def test_each_choice_keeps_its_own_arc():
    ranges = [dict(zip(("min", "max"), each, strict=True)) for each in (WINDOW, DURATION)]
    grids = {
        branch: ta.porkchop("Earth", "Venus", *ranges, revolutions=1, branch=branch, steps=6)
        for branch in MEASURES
    }
    assert len({grid.c3.m.tobytes() for grid in grids.values()}) == 3
    usual = ta.porkchop("Earth", "Venus", *ranges, revolutions=1, steps=6)
    assert np.array_equal(usual.c3.m, grids["least-sum"].c3.m)
    assert repr(usual).endswith("least sum of the two speeds")
    for row, column in np.ndindex(6, 6):
        arcs = speeds_on_every_arc(usual.departures[column], usual.durations[row].m)
        for branch, grid in grids.items():
            kept = grid.c3[row, column].m ** 0.5, grid.arrival_speed[row, column].m
            assert kept == pytest.approx(min(arcs, key=MEASURES[branch]), rel=1e-6)


def test_the_command_takes_the_choice(tmp_path):
    line = ["porkchop", "Earth", "Venus", "--window", *WINDOW, "--duration", *DURATION]
    line += ["--revolutions", "1", "--to", str(tmp_path / "grid.csv"), "--branch"]
    assert "has that of least C3" in CliRunner().invoke(app, [*line, "least-c3"]).stdout
    with (tmp_path / "grid.csv").open() as stream:
        points = list(csv.DictReader(stream))[::4001]
    for point in points:
        arcs = speeds_on_every_arc(ta.Epoch(point["departure"]), float(point["duration_d"]))
        assert float(point["c3_km2_s2"]) == pytest.approx(min(arcs)[0] ** 2, rel=1e-6)
    refused = CliRunner().invoke(app, [*line, "cheapest"])
    assert (refused.exit_code, "least-c3" in refused.stderr) == (2, True)

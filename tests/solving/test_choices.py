"""Sequences, catalogues and tours that the search chooses."""

import csv
import json
import math
import signal
from dataclasses import replace

import numpy as np
import pytest
from sgp4.io import compute_checksum
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.astro.readers.catalogues import read_catalogue
from thrustarc.cli.commands import app

GM_SUN, AU_KM = 1.32712440041e11, 149597870.7
HEADING = "full_name,epoch,a,e,i,om,w,ma"
SUN = {"model": "two-body", "body": "Sun"}
CIRCLE = {"epoch": "2030-01-01", "frame": "ecliptic", "a": "1 au", "e": 0} | dict.fromkeys(
    ("i", "raan", "argp", "mean_anomaly"), "0 deg"
)
AQUA = (
    "1 27424U 02022A   24298.85751029  .00003253  00000-0  68570-3 0  9999",
    "2 27424  98.3457 248.8647 0002353  69.9556 342.7855 14.60134861195596",
)
VISITS = {"objective": "visits", "spacecraft__mass": "1000 kg"}
QUICK = ta.Mission(effort=0.2, candidates=3)


def catalogue_of(folder, rows):
    lines = (f"{name},2462502.5,{','.join(map(str, elements))}" for name, *elements in rows)
    (file := folder / "objects.csv").write_text("\n".join([HEADING, *lines]) + "\n")
    return str(file)


def to_circles(folder):
    """Coplanar circles, whose costs are Hohmann's. The nearest is out of phase all the while."""
    rows = [("Far", 1.6, 50), ("Near", 1.3, 60), ("Inner", 0.6, 0), ("Opposite", 1.01, 180)]
    file = catalogue_of(folder, [(name, a, 0, 0, 0, 0, angle + 1e-7) for name, a, angle in rows])
    return {
        "dynamics": SUN,
        "spacecraft": {"mass": "1000 kg"},
        "departure": {"orbit": CIRCLE, "epoch": {"min": "2030-01-01", "max": "2031-06-01"}},
        "arrival": {"orbit": file, "object": "any"},
        "duration": {"max": "300 d"},
    }


def hohmann_m_s(a):
    first, last = math.sqrt(2 * a / (1 + a)) - 1, (1 - math.sqrt(2 / (1 + a))) / math.sqrt(a)
    return 1000 * math.sqrt(GM_SUN / AU_KM) * (abs(first) + abs(last))


def swarm(folder, count=400):
    random = np.random.default_rng(0)
    elements = random.uniform([0.9, 0, 0, 0, 0, 0], [1.2, 0.2, 6, 360, 360, 360], (count, 6))
    file = catalogue_of(folder, [(f"Rock {n}", *own) for n, own in enumerate(elements, 1)])
    return {
        "objective": "visits",
        "duration": {"max": "300 d"},
        "dynamics": SUN,
        "spacecraft": {
            "mass": "1000 kg",
            "dry_mass": "900 kg",
            "thrust": "0.15 N",
            "isp": "3000 s",
        },
        "departure": {"orbit": CIRCLE, "epoch": "2030-01-01", "v_infinity": {"max": "2 km/s"}},
        "via": [{"event": "flyby", "orbit": file, "object": "any", "repeat": {"min": 1}}],
        "arrival": {"orbit": file, "object": "any", "v_infinity": {"max": "10 km/s"}},
    }


def to_jupiter(**changes):
    return ta.example("to-jupiter", {k.replace("__", "."): v for k, v in changes.items()}).transfer


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"via__0__body": []}, r"via\[0\].body is an empty list"),
        ({"via__0__body": ["Venus", "venus"]}, "lists Venus twice"),
        ({"via__0__body": ["Venus", 2.5]}, r"body\[1\] is 2.5"),
        ({"via__0__repeat": {"min": 3, "max": 2}}, "repeat.min is 3"),
        ({"via__0__repeat": 1.5}, "repeat is 1.5; a whole number"),
        ({"via__0__repeat": {"most": 2}}, "repeat.most"),
        ({"via__0__repeat": 501}, "there can be only 500"),
        ({"arrival__repeat": 2}, "repeat has no meaning at the arrival"),
        ({"via__0__repeat": {"min": 1}, "duration": None}, "repeat has no max"),
        (VISITS, "nothing limits the delta-v"),
        (VISITS | {"via__0__repeat": None}, "add repeat to a via"),
        ({"departure__epoch": None}, "needs a date"),
        ({"dynamics": {"model": "cr3bp", "system": "Earth-Moon"}}, "dynamics must be two-body"),
        ({"arrival__dynamics": SUN}, "arrival.dynamics cannot be combined"),
    ],
)
def test_a_bad_choice_is_named(changes, message):
    with pytest.raises(ta.ProblemError, match=message):
        to_jupiter(**changes)


def test_only_solve_takes_choices_and_only_by_the_mission_method(mars):
    transfer = to_jupiter()
    assert ta.Transfer.from_table(transfer.to_table()) == transfer
    with pytest.raises(ta.ProblemError, match="only solve can make"):
        ta.transcribe(transfer, "collocation")
    with pytest.raises(ta.UnsupportedError, match="collocation method cannot"):
        ta.solve(transfer, "collocation")
    with pytest.raises(ta.ProblemError, match="still to be chosen"):
        ta.solve(transfer, guess=mars)
    with pytest.raises(ta.ProblemError, match="no one state"):
        transfer.via[0].at("2030-01-01")
    with pytest.raises(ta.ProblemError, match="scheduler serves only"):
        ta.solve(mars.transfer, scheduler="tcp://127.0.0.1:1")


def test_bad_rows_are_named_counted_and_skipped(tmp_path):
    table = to_circles(tmp_path)
    with open(file := table["arrival"]["orbit"], "a") as stream:
        stream.write("Short,2462502.5,1.2\nWordy,2462502.5,1.2,none,0,0,0,0\n")
        stream.write("Near,2462502.5,2,0,0,0,0,0\nLast,2462502.5,2,0,0,0,0,0\n")
    assert read_catalogue(file).names == ["Far", "Near", "Inner", "Opposite", "Last"]
    (warning,) = ta.Transfer.from_table(table).warnings
    assert "has 3 bad rows, which are skipped: line 6: there are 3 values" in warning
    assert 'Wordy, at line 7: e is "none"' in warning
    assert "line 8: line 3 has that name too" in warning


def test_a_broken_tle_spoils_only_itself(tmp_path):
    lines = ["HALF", AQUA[0], "AQUA", *AQUA, "SPOILT", AQUA[0], AQUA[1][:-1] + "0", AQUA[1]]
    (file := tmp_path / "objects.tle").write_text("\n".join(lines))
    catalogue = read_catalogue(str(file))
    assert catalogue.names == ["AQUA [27424]"]
    assert [each.partition(":")[0] for each in catalogue.skipped] == [
        "line 2",
        "SPOILT [27424], at line 8",
        "line 9",
    ]


@pytest.mark.slow
def test_the_command_ranks_a_catalogue_as_hohmann_would(tmp_path):
    import tomli_w

    (file := tmp_path / "problem.toml").write_text(tomli_w.dumps(to_circles(tmp_path)))
    result = CliRunner().invoke(app, ["solve", str(file), "--all", "--out", str(tmp_path / "out")])
    assert result.exit_code == 0, result.output
    rows = list(csv.DictReader((tmp_path / "out/choices.csv").read_text().splitlines()))
    assert [row["bodies"] for row in rows[:2]] == ["orbit > Near", "orbit > Far"]
    assert len(rows) == 4
    for row, a in zip(rows, (1.3, 1.6), strict=False):
        assert row["status"] == "verified"
        assert float(row["delta_v_m_s"]) == pytest.approx(hohmann_m_s(a), rel=1e-4)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["events"][-1]["body"], summary["visits"]) == ("Near", 0)
    assert (tmp_path / "out/choices.png").stat().st_size
    loaded = ta.load(tmp_path / "out")
    assert loaded.verify().exact
    assert loaded.choices.as_csv() == (tmp_path / "out/choices.csv").read_text()


@pytest.mark.slow
def test_the_best_sequence_is_the_best_of_those_that_could_be_listed():
    flyby = ta.Body(["Venus", "Mars"], event="flyby", repeat={"max": 1})
    transfer = ta.Transfer(
        dynamics=ta.TwoBody("Sun"),
        spacecraft=ta.Spacecraft(mass="500 kg"),
        departure=ta.Body(
            "Earth", epoch={"min": "1973-10-15", "max": "1973-11-20"}, c3={"max": "19 km^2/s^2"}
        ),
        via=[flyby],
        arrival=ta.Body("Mercury", v_infinity={"max": "10 km/s"}),
        duration={"max": "170 d"},
    )
    chosen = ta.solve(transfer, QUICK)
    # Mariner 10 passed Venus on 1974-02-05.
    assert chosen.events[1].body == "Venus"
    assert str(chosen.events[1].epoch).startswith("1974-02-0")
    listed = ta.solve(replace(transfer, via=[ta.Body("Venus", event="flyby")]), QUICK)
    assert chosen.delta_v.m == pytest.approx(listed.delta_v.m, abs=1)
    assert chosen.choices.label(chosen.choices[0]) == "EVMe"


@pytest.mark.slow
def test_a_tour_meets_no_object_twice_and_costs_no_more_than_the_search_said(tmp_path):
    tour = ta.solve(ta.Transfer.from_table(swarm(tmp_path)), ta.Mission(effort=0.05, candidates=1))
    names = [event.body for event in tour.events[1:]]
    assert tour.exact
    assert len(set(names)) == len(names) == tour.visits + 1 >= 4
    assert tour.final_mass.m >= 900
    alike = next(r for r in tour.choices if r.status == "estimate" and r.visits == tour.visits)
    # The search prices each leg alone, and optimizing them together saves much of that.
    assert 0.5 < tour.propellant.m / alike.propellant_kg < 1.25


@pytest.mark.slow
def test_ctrl_c_keeps_the_best_so_far(tmp_path):
    def interrupt(line):
        if line.startswith("the best so far"):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(ta.Interrupted) as interruption:
        ta.solve(ta.Transfer.from_table(to_circles(tmp_path)), threads=1, progress=interrupt)
    best = interruption.value.result
    assert (best.events[-1].body, best.exact, best.run.cut_short) == ("Near", True, True)


@pytest.mark.slow
def test_a_satellite_is_reached_by_the_drift_of_the_nodes(tmp_path):
    """The other's node is two degrees ahead, and to turn the plane would cost 260 m/s."""
    # In 2000 the pole of J2 is that of the elements.
    own = [line.replace("24298.", "00298.") for line in AQUA]
    other = [line.replace("27424", "27451").replace("248.8647", "250.8647") for line in own]
    lines = (line[:-1] + str(compute_checksum(line)) for line in [*own, *other])
    (file := tmp_path / "objects.tle").write_text("\n".join(lines))
    solution = ta.solve(
        ta.Transfer(
            dynamics=ta.TwoBody("Earth", j2=True),
            spacecraft=ta.Spacecraft(mass="500 kg"),
            departure=ta.Orbit(file, object=27424, epoch="2000-10-25"),
            arrival=ta.Orbit(file, object=27451, leg={"max": "70 d"}),
        ),
        QUICK,
    )
    assert solution.exact
    assert solution.revolutions > 1000
    # Out and back, with the node's rate changed by both the size and the inclination.
    speed, drift, i = 7510, math.radians(0.9856 * 70), math.radians(98.3457)
    lever = drift * math.hypot(7, math.tan(i))
    assert solution.delta_v.m == pytest.approx(2 * speed * math.radians(2) / lever, rel=0.25)

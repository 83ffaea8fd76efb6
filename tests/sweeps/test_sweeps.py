import datetime
import json
import shutil
import threading

import astropy.units as u
import numpy as np
import pint
import pytest
from problems import quarter_turn, rest_to_rest
from sweeping import rows
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app
from thrustarc.solving.catalogue import example_text
from thrustarc.sweeps.axes import axis_values

MARS = """
problem = "problems/mars.toml"
figures = false
[set]
method.name = "indirect"
[grid]
spacecraft.thrust = ["0.55 N", "-1 N", "0.7 N"]
duration = ["348.795 d", "380 d"]
seed = [3]
"""


def sweep_command(folder, *more):
    arguments = ["sweep", folder / "mars.toml", "--out", folder / "out", "--workers", 1, *more]
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "problems").mkdir()
    (folder / "problems/mars.toml").write_text(example_text("earth-mars"))
    (folder / "mars.toml").write_text(MARS)
    ran = sweep_command(folder)
    assert (ran.exit_code, ran.stdout.splitlines()[0][-19:]) == (1, "4 solved, 2 invalid")
    assert "6 of 6 done, about 0 s left" in ran.stderr
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "moved")


@pytest.mark.slow
def test_rows_are_in_grid_order_and_a_worker_answers_as_this_process_does(original):
    table, result = rows(original / "out"), ta.load_sweep(original / "out")
    thrusts = [row["spacecraft.thrust"] for row in table]
    assert thrusts == ["0.55 N", "0.55 N", "-1 N", "-1 N", "0.7 N", "0.7 N"]
    assert [row["status"] for row in table] == ["solved"] * 2 + ["invalid"] * 2 + ["solved"] * 2
    assert table[2]["message"] == 'spacecraft.thrust is "-1 N"; it must be above zero.'
    changes = {"spacecraft.thrust": "0.7 N", "duration": "380 d"}
    here = ta.solve(ta.example("earth-mars", changes).transfer, "indirect", seed=3)
    assert result[-1].solution.summary() | {"wall_s": 0} == here.summary() | {"wall_s": 0}
    assert float(table[-1]["final_mass_kg"]) == here.final_mass.m
    assert ta.load(original / "out" / table[-1]["folder"]).verified


@pytest.mark.slow
def test_a_rerun_skips_what_is_done_and_notices_a_changed_problem(folder):
    before, problem = rows(folder / "out"), folder / "problems/mars.toml"
    (folder / "mars.toml").write_text(MARS.replace('"-1 N", ', "").replace(', "380 d"', ""))
    problem.write_text("# A comment is no change.\n" + example_text("earth-mars"))
    assert "0 of 2 cases are still" in sweep_command(folder).stderr

    problem.write_text(example_text("earth-mars").replace("2000 s", "3000 s"))
    ran = sweep_command(folder)
    assert (ran.exit_code, "changed: 2 earlier" in ran.stderr) == (0, True)
    assert float(rows(folder / "out")[0]["propellant_kg"]) < float(before[0]["propellant_kg"]) - 50
    assert len([*(folder / "out/cases").iterdir()]) == 2

    problem.write_text(example_text("earth-mars"))
    (folder / "mars.toml").write_text(MARS)
    assert "2 of 6 cases are still" in sweep_command(folder).stderr
    assert rows(folder / "out") == before


@pytest.mark.slow
def test_damage_is_shown_as_such_and_mended(folder):
    before, result = rows(folder / "out"), ta.load_sweep(folder / "out")
    for file in (result[0].folder / "solution.npz", result[1].folder / "trajectory.csv"):
        file.write_bytes(file.read_bytes()[:100])
    assert [case.status for case in result[:2]] == ["damaged"] * 2
    (folder / "out/sweep.jsonl").write_text("")
    with pytest.raises(ta.ProblemError, match="run the sweep again"):
        ta.load_sweep(folder / "out")
    sweep_command(folder)
    assert rows(folder / "out") == before


@pytest.mark.slow
def test_a_longer_time_limit_takes_up_the_cases_that_were_cut_short(tmp_path):
    def run(limit):
        said = []
        sweep = ta.Sweep("earth-mars", {"seed": [0]}, time_limit=limit, figures=False)
        return sweep.run(tmp_path, progress=said.append)[0].status, said[0][0]

    assert run("1 ms") == ("not_converged", "1")
    assert run("1 ms") == ("not_converged", "0")
    assert run("5 min") == ("solved", "1")


@pytest.mark.slow
def test_a_warm_start_that_cannot_be_used_is_retried_cold(tmp_path):
    still = {"dynamics": ta.CR3BP("Earth-Moon"), "departure": ta.State([0.5, 0, 0, 0, 0.9, 0])}
    cases = [{"name": "=1+1"}, {"name": "@A1", **still, "arrival": ta.Anywhere()}]
    result = ta.Sweep(quarter_turn(), cases=cases, warm_start=True).run(tmp_path)
    assert [(case.start, case.verified) for case in result] == [
        ("cold", True),
        ("cold retry", True),
    ]
    assert [row["name"] for row in rows(tmp_path)] == ["'=1+1", "'@A1"]
    assert (result[0].folder / "figure.png").exists()


def test_a_folder_that_is_not_ours_is_left_alone(mars_folder, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    for other in (tmp_path, mars_folder):
        before = sorted(other.iterdir())
        with pytest.raises(ta.ProblemError, match="holds other files"):
            ta.Sweep("earth-mars", {"seed": [0]}).run(other)
        with pytest.raises(ta.ProblemError, match=r"has no readable sweep\.jsonl"):
            ta.load_sweep(other)
        assert sorted(other.iterdir()) == before


def test_a_cut_or_newer_list_of_cases_gets_one_message(folder):
    index = folder / "out/sweep.jsonl"
    text = index.read_text()
    index.write_text(text[:-30])
    with pytest.raises(ta.ProblemError, match="is damaged"):
        list(ta.load_sweep(folder / "out"))
    index.write_text(text.replace('"format": 1', '"format": 2'))
    assert "upgrade thrustarc" in sweep_command(folder).stderr


def test_the_frame_has_swept_quantities_as_numbers(original):
    pytest.importorskip("pandas")
    frame = ta.load_sweep(original / "out").to_frame()
    assert frame["spacecraft.thrust [N]"].tolist() == [0.55, 0.55, -1, -1, 0.7, 0.7]
    assert frame.propellant_kg.idxmin() == ta.load_sweep(original / "out").best().number


def test_trade_plots_and_the_pareto_front(original, tmp_path):
    result = ta.load_sweep(original / "out")
    points = {
        c.number: (c.summary["duration_d"], c.summary["propellant_kg"])
        for c in result
        if c.verified
    }
    beaten = {
        number
        for number, (days, kg) in points.items()
        if any(d <= days + 1e-9 and k < kg for d, k in points.values())
    }
    assert (
        {case.number for case in result.pareto_front()} == points.keys() - beaten != points.keys()
    )

    curve = result.plot(tmp_path / "curve.png", "curve", x="duration", value="final_mass_kg").axes[
        0
    ]
    assert (curve.get_xlabel(), curve.get_ylabel()) == ("duration [d]", "final mass [kg]")
    assert list(curve.lines[0].get_ydata()) == [c.summary["final_mass_kg"] for c in result[:2]]
    contour, bar = result.plot(tmp_path / "map.png").axes
    assert (contour.get_xlabel(), bar.get_ylabel()) == ("spacecraft.thrust [N]", "propellant [kg]")
    exported = CliRunner().invoke(
        app, ["export", str(result.folder), "--to", str(tmp_path / "front.svg"), "--view", "pareto"]
    )
    assert exported.exit_code == 0
    assert "Pareto front" in (tmp_path / "front.svg").read_text()
    with pytest.raises(ta.ProblemError, match='did you mean "duration"'):
        result.plot(x="duraton")


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ({"from": "0.4 N", "to": "600 mN", "count": 3}, ["0.4 N", "0.5 N", "0.6 N"]),
        ({"from": "3 d", "to": "1 d", "step": "24 h"}, ["3 d", "2 d", "1 d"]),
        ({"from": "-0.1 h", "to": "0.15 h", "step": "0.1 h"}, ["-0.1 h", "0 h", "0.1 h"]),
        ({"from": 2, "to": 4}, [2, 3, 4]),
        ({"from": 0, "to": 1, "count": 3}, [0, 0.5, 1]),
        (
            {"from": datetime.date(2016, 12, 31), "to": "2 Jan 2017", "step": "36 h"},
            ["2016-12-31T00:00:00 UTC", "2017-01-01T12:00:00 UTC"],
        ),
        ({"from": 10**15 + 3, "to": 10**15, "step": 2}, [10**15 + 3, 10**15 + 1]),
        (np.arange(2), [0, 1]),
        ([1, 2] * u.km, ["1000 m", "2000 m"]),
        (pint.Quantity([1.0, 2.0], "d"), ["1 d", "2 d"]),
        ([ta.Impulsive(nodes=9)], [{"name": "impulsive", "nodes": 9}]),
    ],
)  # fmt: skip
def test_ranges_and_arrays(given, values):
    assert json.dumps(found := axis_values(given, "key"))
    assert found == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[grid]\n"spacecraft.thurst" = ["1 N"]', 'case 1: spacecraft.thurst .* mean "thrust"'),
        ('cases = [{duration = "1 d"}, {duraton = "1 d"}]', 'case 2: duraton .* mean "duration"'),
        ('[grid]\nduration = ["1 kg", "2 kg"]', "a mass; a time is needed"),
        ('warm_strat = true\n[grid]\nseed = [1]', 'did you mean "warm_start"'),
        ('set.method.nodez = 9\ngrid.method.name = ["impulsive"]', 'did you mean "nodes"'),
        ('grid.spacecraft = [{mass = "1 kg"}, {mas = "1 kg"}]', 'case 2: .* mean "mass"'),
        ('grid.duration = {from = "0,4 d", to = "2 d", count = 2}', "comma could mark"),
        ('grid.duration = {from = [], to = [1, "Km"], count = 2}', "two like quantities"),
        ('grid.revolutions = [0,1, 0,2]', "line 2.* could mark decimals"),
        ('grid.revolutons = [""]', "cannot be removed"),
        ("", "grid is missing"),
        ("[grid]\nseed = []", "grid.seed is an empty list"),
        ('[grid]\nduration = "1 d"', "give a list"),
        ('[grid]\nduration = {from = "1 d", to = "2 d"}', "grid.duration.count or step"),
        ('[grid]\nduration = {from = "1 d", to = "2 kg", count = 2}', "two like quantities"),
        ('[grid]\narrival.epoch = {from = "01/02/2026", to = "2027-01-01", count = 2}', "ambig"),
        ('[grid]\nduration = {from = "1 d", to = "2 d", step = "1e-300 s"}', "over 1,000,000"),
        ("[grid]\nseed = {from = 0, to = 9999}\nrevolutions = {from = 0, to = 999}", "over 1,000"),
        ("cases = [{seed = 1}]\n[grid]\nseed = [1]", "seed is in both"),
        ('[grid]\n"method.name" = ["lambert"]\nmethod.name = ["indirect"]', "given twice"),
    ],
)  # fmt: skip
def test_a_bad_sweep_file_is_refused_before_any_work(tmp_path, text, message):
    (tmp_path / "mars.toml").write_text(f'problem = "earth-mars"\n{text}\n')
    with pytest.raises(ta.ProblemError, match=rf"mars\.toml: .*{message}"):
        ta.read_sweep(tmp_path / "mars.toml")
    assert (sweep_command(tmp_path).exit_code, (tmp_path / "out").exists()) == (2, False)


def planned(sweep):
    return [ta.Problem.from_table(sweep._cases.planned(i).problem) for i in range(len(sweep))]


def test_changes_add_to_the_problem_and_none_is_lost():
    sweep = ta.Sweep(
        "earth-mars",
        {"method": ["impulsive", ta.Collocation(degree=4)], "revolutions": [None, 0]},
        cases=[{"spacecraft": {"mass": "900 kg"}}],
        overrides={"method.starts": 1, "solver.name": "cyipopt", "seed": 2},
    )
    problems = planned(sweep)
    assert [p.method for p in problems[::2]] == [
        ta.Impulsive(starts=1),
        ta.Collocation(degree=4, starts=1),
    ]
    assert [p.transfer.revolutions for p in problems] == [None, 0] * 2
    assert {p.solver.name for p in problems} == {"cyipopt"}
    assert problems[0].transfer.spacecraft == ta.Spacecraft(
        mass="900 kg", thrust="0.5 N", isp="2000 s"
    )


def test_a_grid_that_is_unsound_along_its_diagonal_is_taken():
    least, most = ({"from": f"{d} d", "to": f"{d + 70} d", "count": 8} for d in (300, 295))
    assert len(ta.Sweep("earth-mars", {"duration.min": least, "duration.max": most})) == 64


@pytest.mark.slow
def test_plots_show_every_verified_case_of_an_uneven_list(tmp_path):
    masses = [{"spacecraft.mass": f"{kg} kg"} for kg in (2, 3)]
    cases = [{}, *masses, {"spacecraft.thrust": None}]
    result = ta.Sweep(quarter_turn(), cases=cases, figures=False).run(tmp_path / "a", workers=1)
    assert result[0].values == {"spacecraft.mass": "1 kg", "spacecraft.thrust": "10 N"}
    assert result.best() in result
    for key in result.swept_keys:
        lines = result.plot(tmp_path / "curve.png", x=key).axes[0].lines
        assert sum(np.isfinite(line.get_xydata()).all(axis=1).sum() for line in lines) == 4

    points = [(1, 1), *np.random.default_rng(0).uniform(-9, -1, (9, 2))]
    cases = [{"spacecraft.mass": f"{kg} kg", "spacecraft.thrust": f"{n} N"} for kg, n in points]
    result = ta.Sweep(quarter_turn(), cases=cases, figures=False).run(tmp_path / "b", workers=1)
    best, failed = result.plot(tmp_path / "map.png", "contour").axes[0].lines
    assert (best.get_xydata().tolist(), len(failed.get_xdata())) == ([[1, 1]], 9)


def test_what_a_worker_could_not_be_sent_is_refused():
    with pytest.raises(ta.ProblemError, match="FreeSpace, which no file can hold"):
        ta.Sweep(rest_to_rest(), {"seed": [0]})
    with pytest.raises(ta.ProblemError, match=r"grid\.duration .* only what a file holds"):
        ta.Sweep(quarter_turn(), {"duration": [print]})
    solver = ta.Pyomo(extend=threading.Lock().acquire)
    with pytest.raises(ta.ProblemError, match=r"solver\.extend .* cannot be sent to a worker"):
        ta.Sweep(ta.Problem(quarter_turn(), ta.Impulsive(), solver), {"seed": [0]})

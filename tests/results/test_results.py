import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import thrustarc as ta
from thrustarc.engine import Piecewise
from thrustarc.results import Trajectory


def rows(folder):
    return np.loadtxt(folder / "trajectory.csv", delimiter=",", skiprows=1)


def test_a_saved_solution_loads_whole(mars, mars_folder):
    again = ta.load(mars_folder)
    assert again.summary() == mars.summary()
    assert again.transfer == mars.transfer
    for name in ("costate", "switching", "throttle"):
        assert np.array_equal(getattr(again.at("99 d"), name), getattr(mars.at("99 d"), name))
    assert ta.read_problem(mars_folder / "problem.toml").method == ta.Indirect()
    assert (mars_folder / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_summary_has_the_promised_keys(mars_folder):
    summary = json.loads((mars_folder / "summary.json").read_text())
    keys = "format status verified method solver seed duration_d final_mass_kg propellant_kg"
    keys += " delta_v_m_s position_miss_km velocity_miss_m_s wall_s"
    assert set(keys.split()) <= summary.keys()
    rocket = 2000 * 9.80665 * np.log(1000 / summary["final_mass_kg"])
    assert summary["delta_v_m_s"] == pytest.approx(rocket, rel=1e-12)


def test_csv_doubles_each_switch_and_can_be_flown_with_linear_thrust(mars, mars_folder):
    table = rows(mars_folder)
    header = (mars_folder / "trajectory.csv").read_text().partition("\n")[0]
    assert header == (
        "t_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,mass_kg,thrust_x_N,thrust_y_N,thrust_z_N"
    )
    assert table[[0, -1], 0] == pytest.approx([0, 348.795 * 86400])
    doubled = np.flatnonzero(np.diff(table[:, 0]) == 0)
    assert len(doubled) == 4

    state = table[0, 1:8]
    for arc in np.split(table, doubled + 1):

        def rate(t, x, arc=arc):
            thrust = np.array([np.interp(t, arc[:, 0], arc[:, i]) for i in (8, 9, 10)])
            pull = -132712440018 * x[:3] / np.linalg.norm(x[:3]) ** 3
            flow = np.linalg.norm(thrust) / (2000 * 9.80665)
            return [*x[3:6], *(pull + thrust / x[6] / 1000), -flow]

        state = solve_ivp(rate, arc[[0, -1], 0], state, rtol=1e-9, atol=1e-9).y[:, -1]
    assert np.linalg.norm(state[3:6] - table[-1, 4:7]) < 1e-3 * mars.delta_v.m_as("km/s")


def test_at_gives_quantities_and_refuses_times_outside_the_transfer(mars):
    point = mars.at(["0 d", "348.795 d"])
    assert point.position[1].m_as("km") == pytest.approx([-172682023, 176959469, 7948912])
    assert point.mass[0].m_as("kg") == 1000
    assert sum(arc.delta_v for arc in mars.thrust_arcs).m == pytest.approx(mars.delta_v.m)
    for time in ("-1 s", "349 d", 5):
        with pytest.raises(ta.ProblemError, match="time is"):
            mars.at(time)


def test_saving_replaces_a_result_but_never_other_files(mars, mars_folder, tmp_path):
    (tmp_path / "summary.json").write_text('{"mine": true}')
    with pytest.raises(ta.ProblemError, match="holds other files"):
        mars.save(tmp_path)
    folder = shutil.copytree(mars_folder, tmp_path / "again")
    (folder / "notes.txt").write_text("keep")
    mars.save(folder, figure=False)
    assert (folder / "notes.txt").read_text() == "keep"
    assert ta.load(folder).verified


@pytest.mark.parametrize("name", ["solution.npz", "problem.toml", "summary.json"])
@pytest.mark.parametrize("damage", ["truncate", "remove"])
def test_a_damaged_folder_gets_one_message(mars_folder, tmp_path, name, damage):
    file = shutil.copytree(mars_folder, tmp_path / "copy") / name
    if damage == "remove":
        file.unlink()
    else:
        file.write_bytes(file.read_bytes()[:150])
    with pytest.raises(ta.ProblemError, match=name):
        ta.load(file.parent)


@pytest.mark.parametrize(
    "arrays", [{"x": [1.0]}, {"scales": [1, 1, 1], "breaks": [0, 1], "states": [[1]]}]
)
def test_foreign_arrays_get_one_message(mars_folder, tmp_path, arrays):
    np.savez(shutil.copytree(mars_folder, tmp_path / "copy") / "solution.npz", **arrays)
    with pytest.raises(ta.ProblemError, match=r"solution\.npz is missing or damaged"):
        ta.load(tmp_path / "copy")


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.integers(0, 2**32), st.sets(st.sampled_from(["costates", "guidance", "impulses"])), st.text()
)
def test_any_trajectory_and_name_come_back_to_the_bit(mars, tmp_path_factory, seed, extras, name):
    random = np.random.default_rng(seed)
    breaks = np.append(0, np.cumsum(random.uniform(0.1, 1, random.integers(1, 6))))
    pieces = len(breaks) - 1

    def function(width):
        return Piecewise(
            breaks,
            np.append([3], np.zeros(12))[:, None] + random.normal(0, 0.01, (pieces, 13, width)),
        )

    parts = {
        "costates": function(7),
        "guidance": function(2),
        "impulses": random.random((pieces, 3)),
    }
    path = Trajectory(
        mars.trajectory.scales,
        function(7),
        function(3),
        random.random(pieces) < 0.5,
        **{key: parts[key] for key in extras},
    )
    saved = replace(mars, transfer=replace(mars.transfer, name=name), trajectory=path)
    again = ta.load(saved.save(tmp_path_factory.mktemp("any"), figure=False))
    assert (again.transfer, again.summary()) == (saved.transfer, saved.summary())
    for key, value in vars(path).items():
        loaded = getattr(again.trajectory, key)
        assert np.array_equal(getattr(loaded, "series", loaded), getattr(value, "series", value))


def test_plot_shows_path_throttle_switching_and_mass(mars):
    labels = {axes.get_ylabel() for axes in mars.plot().get_axes()}
    assert {"y [au]", "throttle", "switching function", "mass [kg]"} <= labels

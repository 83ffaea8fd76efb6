"""A path for each phase, and format 4, which stores them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import thrustarc as ta
from thrustarc.astro import spice
from thrustarc.results.loading import verify_folder

STORED = Path(__file__).parents[1] / "stored"
MISSION, LUNAR = (STORED / "format-4" / name for name in ("mission", "change-of-centre"))


def arrays_in(folder):
    with np.load(folder / "solution.npz") as arrays:
        return dict(arrays)


def state(point):
    return np.concatenate([point.position.m_as("km"), point.velocity.m_as("km/s")], axis=-1)


def labels(solution):
    return [(phase.kind, phase.frame, phase.center) for phase in solution.phases]


@pytest.fixture(scope="module")
def lunar():
    return ta.load(LUNAR)


@pytest.mark.parametrize("folder", [MISSION, LUNAR], ids=lambda folder: folder.name)
def test_format_4_opens_verifies_and_is_saved_as_it_was(folder, tmp_path):
    stored, solution = json.loads((folder / "summary.json").read_text()), verify_folder(folder)
    assert solution.exact
    assert solution.summary()["format"] == stored["format"] == 4
    assert solution.summary()["phases"] == [pytest.approx(each) for each in stored["phases"]]
    before, after = arrays_in(folder), arrays_in(solution.save(tmp_path, figure=False))
    assert list(before) == list(after)
    for key, array in before.items():
        wanted = pytest.approx(array, rel=0, abs=1e-14) if key.endswith("states") else array
        assert np.all(after[key] == wanted), key


def test_a_mission_has_a_phase_for_each_leg_and_stay():
    mission = ta.load(MISSION)
    assert labels(mission) == [(kind, "J2000", "Sun") for kind in ("leg", "stay", "leg")]
    out, stay, back = mission.phases
    stop = mission.events[1]
    assert (out.start.m, out.end, stay.end, back.end) == (
        0,
        stay.start,
        back.start,
        mission.duration,
    )
    assert (stay.start.m, stay.end.m) == pytest.approx((stop.time.m, (stop.time + stop.stay).m))
    middle = (back.start + back.end) / 2
    assert np.array_equal(state(back.at(middle)), state(mission.at(middle)))


def test_a_mission_of_format_3_has_phases_that_end_on_their_own_side_of_a_flyby(tmp_path):
    old = ta.load(STORED / "format-3" / "mission")
    (before, after), flyby = old.phases, old.events[1]
    turn = after.at(after.start, "left").velocity - before.at(before.end, "right").velocity
    assert turn.m_as("km/s") == pytest.approx((flyby.v_infinity_out - flyby.v_infinity_in).m)
    new = verify_folder(old.save(tmp_path, figure=False))
    assert (new.exact, new.summary()["format"]) == (True, 4)
    assert np.array_equal(new.trajectory.states.series, old.trajectory.states.series)
    assert np.array_equal(new.trajectory.legs, old.trajectory.legs)


def test_a_phase_about_the_moon_is_from_where_spice_puts_it(lunar):
    assert labels(lunar) == [("leg", "J2000", "Earth"), ("leg", "J2000", "Moon")]
    first, second = lunar.phases
    assert np.array_equal(state(first.at(first.end)), state(lunar.at(first.end, "left")))
    times = second.start + (second.end - second.start) * np.linspace(0, 1, 9)
    moon = spice.states("Moon", "Earth", lunar.departure_epoch.et + times.m_as("s"), ())
    error = state(second.at(times)) - (state(lunar.at(times)) - moon)
    assert np.abs(error[:, :3]).max() < 1e-5
    assert np.abs(error[:, 3:]).max() < 1e-9


def test_the_file_holds_a_phase_about_its_own_centre(lunar):
    arrays, about_moon = arrays_in(LUNAR), lunar.phases[1]
    assert (arrays["phase_1/center"], arrays["phase_1/frame"]) == ("Moon", "J2000")
    assert "phase_0/center_states" not in arrays
    # Each Chebyshev polynomial is one at the end of its piece.
    last_km = arrays["phase_1/states"][-1].sum(axis=0)[:3] * arrays["scales"][0]
    assert last_km == pytest.approx(about_moon.at(about_moon.end).position.m_as("km"), rel=1e-12)


def test_the_rest_of_a_solution_keeps_its_centre(lunar, tmp_path):
    whole = lunar.phases[1]
    rest = ta.load(lunar.after(0.7 * whole.start + 0.3 * whole.end).save(tmp_path, figure=False))
    assert labels(rest) == [("leg", "J2000", "Moon")]
    assert state(rest.phases[0].at(rest.duration)) == pytest.approx(state(whole.at(whole.end)))


def test_a_time_outside_a_phase_is_refused(lunar):
    first, second = lunar.phases
    for phase, time in [(first, second.end), (second, first.start)]:
        with pytest.raises(ta.ProblemError, match="this phase runs from"):
            phase.at(time)


def test_one_phase_keeps_the_least_format(tmp_path):
    plain, estimate = (
        ta.load(STORED / name) for name in ("format-1/extremal", "format-2/estimate")
    )
    assert labels(plain) == [("leg", "model", "Sun")]
    assert [each.summary()["format"] for each in (plain, estimate)] == [1, 2]
    with pytest.raises(ta.ProblemError, match="this is an estimate"):
        estimate.phases[0].at("1 d")
    mission = ta.load(MISSION)
    last_leg = mission.after(mission.phases[2].start).save(tmp_path, figure=False)
    assert json.loads((last_leg / "summary.json").read_text())["format"] == 3
    assert {"states", "legs"} <= arrays_in(last_leg).keys()


def test_phases_may_be_in_a_rotating_frame_with_no_dates(tmp_path):
    flown = ta.propagate(ta.CR3BP("Earth-Moon"), ta.State([0.8, 0, 0, 0, 0.3, 0]), "9 d")
    legs = np.array([[0, 1], [2, len(flown.trajectory.thrusting)]])
    divided = replace(flown, trajectory=replace(flown.trajectory, legs=legs))
    loaded = ta.load(divided.save(tmp_path, figure=False))
    kinds = ("leg", "stay", "leg")
    assert labels(loaded) == [(kind, "rotating", "Earth-Moon barycentre") for kind in kinds]
    assert np.array_equal(state(loaded.phases[2].at("9 d")), state(flown.at("9 d")))


@pytest.mark.parametrize(
    ("key", "change", "reason"),
    [
        ("phase_count", None, "phase_count"),
        ("phase_count", lambda count: count + 1, "it lacks phase_2/breaks"),
        ("phase_count", lambda count: count - 1, "phase_1/.* does not belong"),
        ("phase_count", lambda count: count / 3, "no count"),
        ("origin", None, "it lacks origin"),
        ("phase_1/states", None, "it lacks phase_1/states"),
        ("phase_0/thrust", None, "it lacks phase_0/thrust"),
        ("phase_1/center", None, "it lacks phase_1/center"),
        ("phase_1/center_states", None, "it lacks phase_1/center_states"),
        ("phase_1/center_states", lambda series: series[..., :3], "center_states has the wrong"),
        ("phase_1/thrusting", lambda flags: flags[1:], "phase_1/thrusting has the wrong shape"),
        ("phase_1/breaks", lambda breaks: breaks + 1, "phase 1 does not start where phase 0 ends"),
        ("phase_0/frame", lambda _: "galactic", '"galactic" is not known'),
        ("phase_1/frame", lambda _: "rotating", "phase 1 is in other axes"),
    ],
)
def test_damaged_phases_are_named(key, change, reason, tmp_path):
    folder, arrays = shutil.copytree(LUNAR, tmp_path / "result"), arrays_in(LUNAR)
    stored = arrays.pop(key)
    np.savez(folder / "solution.npz", **arrays, **({key: change(stored)} if change else {}))
    with pytest.raises(ta.ProblemError, match=rf"solution\.npz is missing or damaged .*{reason}"):
        ta.load(folder)

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import thrustarc as ta
from thrustarc.solving import auto
from thrustarc.transcriptions import METHODS
from thrustarc.transcriptions.method import FEATURES, HELD

ENGINE = {"mass": "100 kg", "thrust": "3 N", "isp": "1500 s"}
PLACE = {"e": 0, "i": "5 deg", "raan": "0 deg", "argp": "0 deg", "true_anomaly": "0 deg"}
BASE = {
    "dynamics": ta.TwoBody("Earth"),
    "spacecraft": ta.Spacecraft(**ENGINE),
    "departure": ta.Elements(a="9000 km", epoch="2027-01-01", **PLACE),
    "arrival": ta.Elements(a="11000 km", e=0),
    "duration": "12 h",
}
ROWS = {
    "least fuel": {},
    "least time": {"objective": "time", "duration": None},
    "least energy": {"objective": "energy"},
    "least fuel with no thrust limit": {"spacecraft": ta.Spacecraft(mass="100 kg")},
    "a fixed state at both ends": {"arrival": ta.Elements(a="11000 km", **PLACE)},
    "revolutions between fixed states": {
        "revolutions": 4,
        "arrival": ta.Elements(a="11000 km", **PLACE),
    },
    "a force of your own": {"forces": [lambda now: -1e-9 * now.velocity]},
    "a force that depends on the mass": {"forces": [lambda now: -1e-7 * now.velocity / now.mass]},
    "eclipses": {"eclipses": ta.Eclipses("Earth")},
    "a longest eclipse": {"eclipses": ta.Eclipses("Earth", "1 h")},
    "a solar sail": {
        "spacecraft": ta.Spacecraft(sail={"acceleration": "5 mm/s^2"}),
        "objective": "time",
        "duration": None,
    },
    "an Isp that varies, as on solar power": {
        "spacecraft": ta.Spacecraft(mass="10 kg", thruster="AEPS", power={"at_1au": "9 kW"})
    },
    "a thrust that varies": {"spacecraft": ta.Spacecraft(**ENGINE, solar_electric={})},
    "an engine that is always on": {"spacecraft": ta.Spacecraft(**ENGINE, always_on=True)},
    "a least altitude": {"least_altitude": "500 km"},
    "limits on pointing": {"spacecraft": ta.Spacecraft(**ENGINE, pointing={"rate": "1 deg/s"})},
    "a limit on sun_distance": {"sun_distance": {"min": "0.5 au"}},
    "constraints on the thrust": {
        "constraints": [ta.Constraint(lambda now: now.thrust[2], max=0.1, at="path")]
    },
    "an integral": {"objective": ta.Integral(lambda now: now.speed)},
    "constraints": {"constraints": [ta.Constraint(lambda end: end.speed, max=9)]},
    "an objective of your own": {"objective": lambda end: end.speed},
    "parameters": {"parameters": {"tau": (0, 1)}},
    "a mission's events": {"arrival": ta.Elements(a="11000 km", e=0, coast_before="1 h")},
}


@pytest.mark.slow
def test_the_table_of_methods_in_the_docs_is_true():
    text = (Path(__file__).parents[2] / "docs" / "methods.md").read_text()
    table = dict(re.findall(r"^\| ([^|]+) \|((?: (?:yes|no) \|)+)$", text, re.M))
    methods = {k: kind for k, kind in METHODS.items() if k not in ("ballistic", "station-keeping")}
    assert re.findall(r"\[(\w+)\]\(", text)[: len(methods)] == list(methods)
    assert table.keys() == ROWS.keys()
    # No boundary that a user can state decides the mass yet.
    assert FEATURES.keys() - ROWS.keys() == {"an end that decides the mass", HELD}
    for row, changes in ROWS.items():
        transfer = ta.Transfer(**BASE | changes)
        mission = replace(transfer, arrival=replace(transfer.arrival, coast_before="1 h"))
        problems = {
            kind: (mission if kind is ta.Mission else transfer) for kind in methods.values()
        }
        if row not in list(ROWS)[:3] and "spacecraft" not in changes:
            problems[ta.Primer] = replace(
                transfer, spacecraft=replace(BASE["spacecraft"], thrust=None)
            )
        takes = ["no" if kind().refusal(each.scaled) else "yes" for kind, each in problems.items()]
        assert (row, re.findall(r"\w+", table[row])) == (row, takes)


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("earth-mars", "lambert"),
        ("spiral", "averaged"),
        ("gto-to-halo", "indirect"),
        ("dro-to-dro", "impulsive"),
        ("gto-to-nrho", "averaged"),
        ("gto-to-geo-eclipses", "averaged"),
    ],
)
def test_the_chain_suits_the_physics(name, first):
    assert auto.plan(ta.example(name).transfer.scaled, False).starts[0].method.name == first


def test_it_says_what_it_tried(mars):
    assert [link.split(":")[0] for link in mars.run.details["tried"]] == [
        "lambert",
        "indirect from that",
    ]
    assert "tried" in str(mars)


@pytest.mark.slow
def test_it_falls_back_when_a_link_fails(mars, monkeypatch):
    monkeypatch.setattr(ta.Indirect, "attempts", lambda self, task: iter(()))
    solution = ta.solve(mars.transfer)
    assert (solution.status, solution.run.method) == ("solved", "collocation")
    assert "indirect from that: nothing" in solution.run.details["tried"]
    assert solution.final_mass.m == pytest.approx(603.940, abs=1e-3)


def test_a_guess_is_refined_without_a_search(mars):
    stronger = replace(mars.transfer, spacecraft=replace(mars.transfer.spacecraft, thrust="0.52 N"))
    assert len(ta.solve(stronger, guess=mars).run.details["tried"]) == 1


def test_a_problem_that_no_method_takes_is_refused_by_name():
    transfer = ta.Transfer(**BASE | ROWS["a longest eclipse"] | ROWS["constraints"])
    with pytest.raises(ta.UnsupportedError, match="collocation cannot take a longest eclipse"):
        ta.solve(transfer)


@pytest.mark.slow
def test_the_search_stops_at_the_lower_bound():
    graveyard = ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="1500 kg", thrust="70 mN", isp="1500 s"),
        departure=ta.Elements(a="42164 km", e=0, i="0 deg"),
        arrival=ta.Elements(a="42500 km", e=0, i="0 deg"),
        duration="9 d",
    )
    solution = ta.solve(graveyard)
    assert (solution.status, solution.exact, len(solution.run.details["tried"])) == (
        "solved",
        True,
        1,
    )
    slowing = 1000 * (math.sqrt(398600.4418 / 42164) - math.sqrt(398600.4418 / 42500))
    assert solution.delta_v.m_as("m/s") == pytest.approx(slowing, rel=1e-4)


@pytest.mark.slow
def test_impulses_between_periodic_orbits_become_real_burns(dro):
    solution = ta.solve(dro.transfer, guess=dro)
    assert (solution.status, solution.exact, dro.exact) == ("solved", True, False)
    assert solution.delta_v.m == pytest.approx(dro.delta_v.m, rel=0.01)


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize(("name", "most_kg"), [("halo-to-nrho", 7.16), ("mars-window", 262.47)])
def test_it_does_as_well_as_a_long_search(name, most_kg):
    solution = ta.solve(ta.example(name).transfer)
    assert (solution.status, solution.exact) == ("solved", True)
    assert solution.propellant.m_as("kg") < most_kg


@pytest.mark.slow
@pytest.mark.long
def test_least_time_about_the_moon_beats_a_known_flight():
    system = ta.CR3BP("Earth-Moon")
    (km, seconds), mu = system.natural_units(), system.mass_ratio

    def pushed(_, x):
        offsets = x[:3] - [[-mu, 0, 0], [1 - mu, 0, 0]]
        pull = -([1 - mu, mu] / np.linalg.norm(offsets, axis=1) ** 3) @ offsets
        push = 0.1 * x[3:] / np.linalg.norm(x[3:])
        return [*x[3:], *(pull + push + [x[0] + 2 * x[4], x[1] - 2 * x[3], 0])]

    start = np.array([1 - mu, 0.08, 0.005, 0.47, 0, 0])
    end = solve_ivp(pushed, (0, 0.8), start, rtol=1e-10, atol=1e-12).y[:, -1]
    departure, arrival = (
        {"position": [*(x[:3] * km), "km"], "velocity": [*(x[3:] * km / seconds), "km/s"]}
        for x in (start, end)
    )
    table = {"dynamics": system.to_table(), "departure": departure, "arrival": arrival}
    engine = {"acceleration": f"{0.12 * km / seconds**2} km/s^2"}
    solution = ta.solve(ta.Transfer.from_table(table | {"spacecraft": engine, "objective": "time"}))
    assert (solution.status, solution.exact) == ("solved", True)
    assert solution.duration.m_as("s") < 0.8 * seconds


@pytest.mark.slow
@pytest.mark.long
def test_a_race_gives_one_answer_on_any_number_of_threads():
    transfer = ta.example("dro-to-dro", {"revolutions": None}).transfer
    alone, helped = (
        ta.solve(transfer, ta.Impulsive(nodes=40, starts=2, race=4), threads=n, strict=False)
        for n in (1, 2)
    )
    assert np.array_equal(alone.trajectory.states.series, helped.trajectory.states.series)


def test_a_long_spiral_to_the_moon_is_averaged_before_any_wide_search():
    pytest.importorskip("spiceypy")
    problem = ta.example("gto-to-lunar-orbit").transfer.scaled
    assert auto.plan(problem, has_guess=False).starts[0].method.name == "averaged"

"""The rows of the keys for a second engine, legs of their own, and a real craft's limits."""

import erfa
import matrix_measures as m
import matrix_problems as p
import numpy as np
from matrix_measures import differs, is_about, is_at_least, is_at_most, is_scaled
from matrix_problems import changed
from matrix_row import Row

from thrustarc.astro.bodies import AU_KM

CHEMICAL = {"isp": "320 s"}
_ORBITER = changed(p.CAPTURE, {"spacecraft.chemical": CHEMICAL})
_TWO_ENGINES = changed(p.RAISE, {"spacecraft.chemical": CHEMICAL, "arrival.leg": {"max": "10 h"}})
_BY_IMPULSES = changed(_TWO_ENGINES, {"arrival.engine": "chemical", "duration.max": "2.5 h"})
# The orbits cross, so that one impulse will do, though two cost less.
_CROSSING = changed(_BY_IMPULSES, {"departure.elements.e": 0.2, "duration.max": "4 h"})
_TILTING = changed(p.DATED, {"arrival.elements.i": "8 deg", "objective": "time", "duration": None})
_TO_GEO = changed(
    p.DATED,
    {
        "departure.elements": {"a": "41000 km", "e": 0, "i": "0 deg", **p.AT_THE_NODE},
        "arrival": {"elements": {"a": "42164 km", "e": 0, "i": "0 deg"}},
        "spacecraft.thrust": "0.3 N",
        "duration": "2 d",
    },
)
_IN_A_SLOT = changed(_TO_GEO, {"arrival": {"slot": {"longitude": "-160 deg"}}})
_NO_ORBIT = "an end with no orbit to aim at"
_NO_LIMIT = "limits on pointing|a thrust limit"


def _thrust_samples(answer):
    path = answer.trajectory
    times = np.linspace(0, path.duration, 4001)
    thrusts = path.thrust(times)
    is_on = np.linalg.norm(thrusts, axis=1) > 1e-3 * np.abs(thrusts).max()
    units = thrusts[is_on] / np.linalg.norm(thrusts[is_on], axis=1, keepdims=True)
    return times[is_on] * path.scales.time_s, m.states(answer)[is_on], units


def _angles_from(direction):
    def angles(answer):
        seconds, states, units = _thrust_samples(answer)
        axes = direction(states, answer.departure_epoch.et + seconds)
        return np.degrees(np.arccos((units * axes).sum(axis=1) / np.linalg.norm(axes, axis=1)))

    return angles


def _cone(key, direction, **bound):
    ((side, degrees),) = bound.items()
    extreme, check = (np.max, is_at_most) if side == "max" else (np.min, is_at_least)
    return Row(
        f"Pointing.{key}" + " Spacecraft.pointing" * (key == "velocity"),
        _TILTING,
        {f"spacecraft.pointing.{key}.{side}": f"{degrees} deg"},
        check(lambda answer: extreme(_angles_from(direction)(answer)), degrees, 0.5),
        _NO_LIMIT,
        but=("estimate",),
    )


def _fastest_turn(answer):
    seconds, _, units = _thrust_samples(answer)
    angles = np.arcsin(np.linalg.norm(np.cross(units[1:], units[:-1]), axis=1))
    return np.degrees(angles / np.diff(seconds)).max() * 3600


def _longitude(answer):
    """By ERFA's rotation of the Earth."""
    tt = 2451545.0, answer.arrival_epoch.et / 86400
    ut = 2451545.0, (answer.arrival_epoch.et - 69.184) / 86400
    x, y, _ = erfa.c2t06a(*tt, *ut, 0.0, 0.0) @ m.last_state(answer)[:3]
    return np.degrees(np.arctan2(y, x))


def _chemical_kg(answer):
    return sum(
        mass.m_as("kg") for key, mass in answer.propellant_by_engine.items() if key != "main"
    )


def _burns(answer):
    return sum(each.delta_v.m @ each.delta_v.m > 1e-6 for each in answer.impulses)


def _has_finite_burns(before, after):
    assert before.impulses
    assert not after.impulses
    assert after.exact
    assert np.abs(after.trajectory.thrust_sizes).max() > 0
    assert 1 < m.propellant(after) / m.propellant(before) < 1.05


def _is_short_of_margin(before, after):
    assert before.is_answer
    assert after.status == "infeasible"
    assert "margin" in after.verification.failures[-1]


def _nearest_au(answer):
    return np.linalg.norm(m.states(answer)[:, :3], axis=1).min() / AU_KM


def _arrival_declination(answer):
    return abs(answer.events[-1].declination.m_as("deg"))


COMPOSED = [
    Row(
        "Spacecraft.chemical",
        p.CAPTURE,
        {"spacecraft.chemical": CHEMICAL},
        is_at_least(_chemical_kg, 10),
        allow=None,
        is_cold=True,
    ),
    Row(
        "Chemical.isp",
        _BY_IMPULSES,
        {"spacecraft.chemical.isp": "200 s"},
        is_about(m.exhaust_speed, 200 * 9.80665, 1e-3),
    ),
    Row("Chemical.thrust", _BY_IMPULSES, {"spacecraft.chemical.thrust": "40 N"}, _has_finite_burns),
    Row(
        "Chemical.propellant",
        changed(_ORBITER, {"spacecraft.thrust": "0.3 N"}),
        {"spacecraft.chemical.propellant": "45 kg"},
        is_at_most(_chemical_kg, 45, 1e-4),
    ),
    Row(
        "END.engine",
        _TWO_ENGINES,
        {"arrival.engine": "chemical"},
        is_about(m.exhaust_speed, 320 * 9.80665, 1e-3),
        is_cold=True,
    ),
    Row("END.impulses", _CROSSING, {"arrival.impulses": 1}, is_at_most(_burns, 1), is_cold=True),
    Row(
        "END.drop",
        p.BY_VENUS,
        {"via.0.drop": "100 kg"},
        is_about(lambda answer: 1000 - answer.final_mass.m - m.propellant(answer), 100, 1e-6),
    ),
    Row(
        "END.dynamics",
        changed(_BY_IMPULSES, {"spacecraft.mass": "100 kg"}),
        {"arrival.dynamics": {"model": "two-body", "body": "Earth", "j2": True}},
        differs(m.delta_v, 0.01),
    ),
    Row(
        "END.declination",
        _ORBITER,
        {"arrival.declination": {"min": "-1 deg", "max": "1 deg"}},
        is_at_most(_arrival_declination, 1, 1e-4),
        label="declination-at-arrival",
    ),
    Row(
        "Capture.e",
        changed(_ORBITER, {"arrival.capture.e": 0.5}),
        {"arrival.capture.e": {"min": 0.5, "max": 0.9}},
        is_scaled(_chemical_kg, 0.1, 0.6),
        allow=True,
        label="capture-range",
    ),
    Row(
        "Spacecraft.propellant_margin",
        changed(p.RAISE, {"objective": "fuel", "spacecraft.dry_mass": "97.5 kg"}),
        {"spacecraft.propellant_margin": 0.2},
        _is_short_of_margin,
        is_infeasible=True,
    ),
    Row(
        "Transfer.sun_distance",
        changed(p.LAUNCH, {"departure.epoch": "2028-10-01", "duration": "355 d"}),
        {"sun_distance": {"min": "0.995 au"}},
        is_at_least(_nearest_au, 0.995, 1e-6),
    ),
    Row(
        "Elements.e",
        p.RAISE,
        {"arrival.elements.e": {"min": 0.05, "max": 0.1}},
        is_at_least(m.last("e"), 0.05, 1e-6),
        _NO_ORBIT,
        label="range-of-an-element",
    ),
    _cone("velocity", lambda states, _: states[:, 3:], max=62),
    _cone("nadir", lambda states, _: -states[:, :3], min=95),
    _cone("sun", lambda _, ets: -erfa.epv00(2451545.0, ets / 86400)[0]["p"], min=40),
    Row(
        "Pointing.rate",
        _TILTING,
        {"spacecraft.pointing.rate": "200 deg/h"},
        is_at_most(_fastest_turn, 200, 0.01),
        _NO_LIMIT,
        but=("estimate",),
    ),
    Row(
        "END.slot Slot.longitude",
        _TO_GEO,
        {"arrival": _IN_A_SLOT["arrival"]},
        is_about(_longitude, -160, 0.005),
        _NO_ORBIT,
        but=("estimate",),
    ),
    Row(
        "Slot.box",
        _IN_A_SLOT,
        {"arrival.slot.box": "1 deg"},
        is_about(lambda answer: abs(_longitude(answer) + 160), 1, 0.005),
        allow=True,
        but=("estimate",),
    ),
]

"""The rows of the keys for gravity fields, the Sun's tide, real orbits and station-keeping."""

import matrix_measures as m
import matrix_problems as p
from matrix_measures import differs, is_scaled
from matrix_problems import changed
from matrix_row import Row

_PLANE = {"arrival.elements.raan": "0 deg", "arrival.elements.i": "5 deg"}
_ZONAL = changed(p.DATED, _PLANE | {"dynamics.gravity": {"degree": 2, "order": 0}})
_SUN = {"mass": 328900.0, "distance": 388.8, "rate": -0.925, "angle": 0.5}
_FOUR_BODIES = changed(p.THREE_BODIES, {"dynamics.model": "bicircular", "dynamics.sun": _SUN})
_LOW_MOON = {
    "departure": {"center": "secondary", "elements": {"a": "9000 km", "e": 0, "i": "0 deg"}},
    "arrival": {"center": "secondary"},
    "arrival.elements": {"periapsis_altitude": "7500 km", "e": 0, "i": "0 deg"},
    "duration": "15 h",
}
_DRO = {"family": "dro", "period": "9 d", "system": "Earth-Moon"}
_REAL_DROS = {
    "dynamics": {"model": "ephemeris", "center": "Moon", "third_bodies": ["Earth", "Sun"]},
    "spacecraft": {"mass": "1000 kg", "thrust": "2 N", "isp": "2000 s"},
    "departure": {"periodic": _DRO, "epoch": "2027-01-01"},
    "arrival": {"periodic": _DRO | {"period": "9.2 d"}},
    "duration": "8 d",
}
_SLOT = {"longitude": "19 deg", "box": "0.05 deg"}
_IN_A_BOX = {
    "dynamics": {"model": "ephemeris", "center": "Earth", "third_bodies": ["Moon", "Sun"]},
    "spacecraft": {"mass": "1000 kg", "thrust": "0.1 N", "isp": "1500 s"},
    "departure": {"slot": {"longitude": "19 deg"}, "epoch": "2027-03-01"},
    "arrival": {"slot": _SLOT | {"held": True}},
    "duration": "30 d",
}


def _cost_moves(keys, problem, changes, by=1e-3):
    return Row(keys, problem, changes, differs(m.delta_v, by))


def _start_moves(key, value):
    check = differs(lambda answer: m.first_state(answer)[0], 1.0)
    return Row(f"Periodic.{key}", _REAL_DROS, {f"departure.periodic.{key}": value}, check)


REAL = [
    _cost_moves("TwoBody.gravity", changed(p.DATED, _PLANE), {"dynamics.gravity": {"degree": 2}}),
    _cost_moves(
        "Ephemeris.gravity", changed(p.AMONG_BODIES, _PLANE), {"dynamics.gravity": {"degree": 2}}
    ),
    _cost_moves("Gravity.degree", _ZONAL, {"dynamics.gravity.degree": 4}, 1e-4),
    _cost_moves("Gravity.order", _ZONAL, {"dynamics.gravity.order": 2}, 1e-4),
    _cost_moves("Gravity.file", _ZONAL, {"dynamics.gravity.file": "field.gfc"}),
    _cost_moves(
        "Bicircular.system",
        changed(_FOUR_BODIES, {"dynamics.length": "390000 km"}),
        {"dynamics": {"model": "bicircular", "system": "Earth-Moon", "sun": _SUN}},
    ),
    _cost_moves("Bicircular.mu", _FOUR_BODIES, {"dynamics.mu": 0.013}),
    _cost_moves("Bicircular.length", _FOUR_BODIES, {"dynamics.length": "420000 km"}),
    _cost_moves("Bicircular.time", _FOUR_BODIES, {"dynamics.time": "400000 s"}),
    _cost_moves(
        "Bicircular.radii",
        changed(_FOUR_BODIES, _LOW_MOON),
        {"dynamics.radii": ["6378 km", "1850 km"]},
    ),
    _cost_moves("Sun.mass Bicircular.sun", _FOUR_BODIES, {"dynamics.sun.mass": 1e6}),
    _cost_moves("Sun.distance", _FOUR_BODIES, {"dynamics.sun.distance": 300}),
    _cost_moves("Sun.rate", _FOUR_BODIES, {"dynamics.sun.rate": -0.5}),
    _cost_moves("Sun.angle", _FOUR_BODIES, {"dynamics.sun.angle": 1.2}),
    _start_moves("phase", 0.01),
    _start_moves("phase_epoch", "2027-01-01T02:00:00"),
    _start_moves("span", {"min": "2026-10-01", "max": "2027-04-01"}),
    # No method takes a slot both with and without it. Only if it is held do the sides bind.
    Row(
        "Slot.held",
        _IN_A_BOX,
        {"arrival.slot.box": "0.03 deg"},
        is_scaled(m.delta_v, 1.05),
        but=("mission", "mission-in-impulses"),
    ),
]

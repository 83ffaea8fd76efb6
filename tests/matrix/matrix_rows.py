"""A row for each key that limits or changes a transfer: a problem, a change that binds, and what
that change must do to the answer. A key is named by its class, as in `docs/keys.md`."""

import casadi as ca
import matrix_measures as m
import matrix_problems as p
import numpy as np
from matrix_composed_rows import COMPOSED
from matrix_measures import differs, is_about, is_at_least, is_at_most, is_scaled
from matrix_problems import changed
from matrix_real_rows import REAL
from matrix_row import Row

import thrustarc as ta

CHANGE_NOTHING = {
    "Transfer.name": "is a title",
    "END.name": "is a label",
    "END.repeat": "is a choice, which leaves the transfer of an answer; see test_choices.py",
    "Transfer.outage": "is met by solve, after any method; see test_margins.py",
    "Periodic.system": "is needed wherever it is allowed; see test_real_solar_system.py",
    "END.parking_altitude": "is solved only from a guess; see test_real_solar_system.py",
    "Thruster.name": "is a label",
    "Transfer.method": "picks the column",
    "Transfer.solver": "is an option of the column",
    "CustomDynamics.length": "only sets the units",
    "CustomDynamics.time": "only sets the units",
    **{
        f"Transfer.{table}": "holds keys that have rows"
        for table in ("dynamics", "spacecraft", "departure", "arrival")
    },
}


def _is_infeasible(before, after):
    assert before.is_answer
    assert after.status == "infeasible"
    assert "of propellant" in after.verification.failures[-1]


def _is_slower(least=1.1, most=np.inf):
    return is_scaled(m.days, least, most)


def _is_quicker(least=0.0, most=0.92):
    return is_scaled(m.days, least, most)


def _longest_eclipse(before, after):
    if not after.is_estimate:
        is_at_most(lambda answer: answer.verification.longest_eclipse_min, 56)(before, after)
    assert m.days(after) > m.days(before)


def _hold(**bounds):
    return {"constraints": [{"function": lambda end: end.equinoctial[4], **bounds}]}


_VARIES = "a thrust that varies|an Isp that varies|a thrust limit"
_OWN = "constraints|an objective of your own|parameters"
_MASS = "depends on the mass"
_RADIUS = {"function": lambda now: now.radius, "min": "7378.137 km"}
_FUEL = changed(p.RAISE, {"objective": "fuel"})
# Burns at periapsis save fuel here, and take longer.
_PERIAPSIS_BURNS = changed(
    _FUEL, {"departure.elements.e": 0.25, "arrival.elements": {"a": "9700 km"}}
)

TRANSFER = [
    Row(
        "Transfer.objective",
        _PERIAPSIS_BURNS,
        {"objective": "time"},
        is_scaled(m.days, 0.1, 0.8),
        "thrust",
        allow=None,
    ),
    Row(
        "Transfer.objective",
        changed(p.RAISE, {"objective": "time"}),
        {"objective": "energy"},
        is_scaled(lambda answer: answer.energy.m, 0.3, 0.6),
        "energy",
        allow=None,
        label="energy",
    ),
    Row(
        "Transfer.objective",
        p.RAISE,
        {"objective": lambda end: -end.equinoctial[3]},
        is_at_least(m.last("h"), 0.06),
        _OWN,
        allow=None,
        label="own-objective",
    ),
    Row(
        "Transfer.duration",
        p.RAISE,
        {"duration": {"min": "11 h", "max": "12 h"}},
        is_at_least(m.days, 11 / 24, 1e-9),
        bounds_estimates=True,
    ),
    Row(
        "Transfer.revolutions",
        p.TO_A_POINT,
        {"revolutions": 6},
        is_at_least(lambda answer: answer.revolutions, 6),
        "revolutions",
        is_cold=True,
    ),
    Row(
        "Transfer.least_altitude",
        p.LOWER,
        {"least_altitude": "1230 km"},
        is_at_least(m.lowest_altitude, 1230, 1),
        "a least altitude",
        bounds_estimates=True,
        is_cold=True,
        # In impulses the optimum is one burn at the departure, which is over the limit anyway.
        but=("averaged", "primer", "mission-in-impulses"),
    ),
    Row(
        "Transfer.least_altitude",
        changed(p.LOWER, {"arrival.elements": {"a": "8300 km"}}),
        {"least_altitude": "1000 km"},
        is_at_least(m.lowest_altitude, 1000),
        "a least altitude",
        label="least-altitude-of-a-spiral",
        but=("lambert", "collocation", "estimate"),
    ),
    Row(
        "Transfer.least_altitude",
        p.BY_VENUS,
        {"least_altitude": "20000 km"},
        is_at_least(m.of_event(1, "altitude", "km"), 20000),
        "a least altitude",
        label="least-altitude-at-a-flyby",
    ),
    Row(
        "Transfer.forces",
        p.RAISE,
        {"forces": [lambda now: 1e-6 * now.velocity / now.speed]},
        is_scaled(m.delta_v, 0.85, 0.98),
    ),
    Row(
        "Transfer.eclipses Eclipses.bodies",
        changed(
            p.QUICKEST,
            {"departure.epoch": p.EQUINOX, "arrival.elements": {"a": "9600 km"}},
        ),
        {"eclipses": {"bodies": ["Earth"]}},
        _is_slower(1.1, 1.7),
        "eclipses",
    ),
    Row(
        "Eclipses.longest",
        p.INTO_SHADOW,
        {"eclipses.longest": "56 min"},
        _longest_eclipse,
        "a longest eclipse",
        bounds_estimates=True,
    ),
    Row(
        "Transfer.constraints Constraint.function Constraint.equals",
        p.RAISE,
        _hold(equals=0.01),
        is_about(m.last("k"), 0.01, 1e-6),
        _OWN,
    ),
    Row("Constraint.min", p.RAISE, _hold(min=0.01), is_at_least(m.last("k"), 0.01, 1e-6), _OWN),
    Row("Constraint.max", p.RAISE, _hold(max=-0.01), is_at_most(m.last("k"), -0.01, 1e-6), _OWN),
    Row(
        "Constraint.at",
        changed(p.LOWER, {"constraints": [_RADIUS | {"at": "departure"}]}),
        {"constraints.0.at": "path"},
        is_at_least(m.lowest_altitude, 1000, 0.01),
        _OWN,
    ),
    Row(
        "Transfer.parameters",
        changed(
            p.QUICKEST,
            {
                "parameters": {"share": (0.9, 1.0)},
                "spacecraft.thrust_factor": lambda now: now.parameters["share"],
            },
        ),
        {"parameters": {"share": (0.6, 0.8)}},
        is_about(lambda answer: answer.parameters["share"], 0.8, 1e-5),
        _OWN,
    ),
]

_OBLATE = changed(p.RAISE, {"arrival.elements.raan": "0 deg", "arrival.elements.i": "5 deg"})
_OBLATE_AMONG_BODIES = changed(p.AMONG_BODIES, {"arrival": _OBLATE["arrival"]})
# The node drifts, and must be brought back. This J2 is twenty times the Earth's.
_DRIFTS = is_scaled(m.delta_v, 1.01)
DYNAMICS = [
    # A change of size costs in proportion to the root of GM.
    Row("TwoBody.body", p.RAISE, {"dynamics.body": "Venus"}, is_scaled(m.delta_v, 0.85, 0.95)),
    Row(
        "TwoBody.gm",
        p.RAISE,
        {"dynamics.body": None, "dynamics.gm": f"{0.81 * p.GM_EARTH} km^3/s^2"},
        is_scaled(m.delta_v, 0.85, 0.95),
    ),
    Row(
        "TwoBody.radius",
        changed(p.RAISE, {"arrival.elements": {"periapsis_altitude": "3600 km", "e": 0}}),
        {"dynamics.radius": "6600 km"},
        is_about(m.last("a"), 10200, 20),
    ),
    # The other methods cannot steer clear of a surface. For them, see `test_edge_cases.py`.
    Row(
        "TwoBody.radius",
        p.LOWER,
        {"dynamics.radius": "7378.137 km"},
        is_at_least(m.lowest_altitude, 1000, 1),
        bounds_estimates=True,
        is_cold=True,
        label="surface",
        but=("lambert", "indirect", "impulsive", "primer", "mission-in-impulses"),
    ),
    Row("TwoBody.j2", _OBLATE, {"dynamics.j2": 0.02}, _DRIFTS),
    Row("TwoBody.zonal", _OBLATE, {"dynamics.zonal": [0.02, 1e-3]}, _DRIFTS),
    Row(
        "TwoBody.kernels",
        p.IN_A_KERNEL,
        {"dynamics.kernels": ["second.bsp"]},
        is_about(m.first("a"), 7200, 30),
    ),
    Row(
        "Ephemeris.center",
        p.AMONG_BODIES,
        {"dynamics.center": "Venus"},
        is_scaled(m.delta_v, 0.85, 0.95),
    ),
    Row(
        "Ephemeris.third_bodies",
        p.HIGH_ORBIT,
        {"dynamics.third_bodies": ["Moon"]},
        differs(m.last("raan"), 0.01),
    ),
    Row("Ephemeris.j2", _OBLATE_AMONG_BODIES, {"dynamics.j2": 0.02}, _DRIFTS),
    Row("Ephemeris.zonal", _OBLATE_AMONG_BODIES, {"dynamics.zonal": [0.02, 1e-3]}, _DRIFTS),
    Row(
        "Ephemeris.kernels",
        changed(
            p.IN_A_KERNEL,
            {"dynamics.model": "ephemeris", "dynamics.body": None, "dynamics.center": "Earth"},
        ),
        {"dynamics.kernels": ["first.bsp", "second.bsp"]},
        is_about(m.first("a"), 7200, 30),
    ),
    Row(
        "CR3BP.system",
        p.THREE_BODIES,
        {"dynamics": {"model": "cr3bp", "system": "Earth-Moon"}},
        differs(m.delta_v, 1e-4),
    ),
    Row("CR3BP.mu", p.THREE_BODIES, {"dynamics.mu": 0.013}, differs(m.last_jacobi, 1e-3)),
    # Speeds are in proportion to the length.
    Row(
        "CR3BP.length",
        p.THREE_BODIES,
        {"dynamics.length": "420000 km"},
        is_scaled(m.delta_v, 1.05, 1.15),
    ),
    Row("CR3BP.time", p.THREE_BODIES, {"dynamics.time": "400000 s"}, differs(m.delta_v, 0.1)),
    Row(
        "CR3BP.radii",
        changed(
            p.THREE_BODIES,
            {
                "departure": {"center": "secondary", "elements": {"a": "9000 km", "e": 0}},
                "arrival": {"center": "secondary"},
                "arrival.elements": {"periapsis_altitude": "7500 km", "e": 0},
                "departure.elements.i": "0 deg",
                "arrival.elements.i": "0 deg",
                "duration": "15 h",
            },
        ),
        {"dynamics.radii": ["6378 km", "1850 km"]},
        is_scaled(m.delta_v, 1.2),
    ),
    Row(
        "CustomDynamics.function",
        p.OWN_DYNAMICS,
        {"dynamics.function": lambda now: ca.vertcat(0, 0, -2e-5)},
        is_scaled(m.delta_v, 1.1),
    ),
]

_ENGINE = "thrust"
_SOLAR = changed(p.SUNWARD, {"spacecraft.solar_electric": {}})
_TABLE = changed(p.POWERED, {"spacecraft.thruster": {"table": "weak.ThrottleTable"}})
_LEVELS = [
    {"power": "0.5 kW", "thrust": "20 mN", "flow": "0.8 mg/s"},
    {"power": "1.2 kW", "thrust": "45 mN", "flow": "1.6 mg/s"},
]
_STEPPED = changed(p.POWERED, {"spacecraft.thruster": {"levels": _LEVELS, "stepped": True}})
_DRAGGED = changed(p.LOW_ORBIT, {"spacecraft.drag": {"area": "20 m^2"}})
_LIT = changed(p.DATED, {"spacecraft.radiation": {"area": "20000 m^2"}})
SPACECRAFT = [
    Row(
        "Spacecraft.mass", p.RAISE, {"spacecraft.mass": "80 kg"}, is_scaled(m.propellant, 0.7, 0.9)
    ),
    Row(
        "Spacecraft.thrust",
        p.QUICKEST,
        {"spacecraft.thrust": "0.8 N"},
        _is_slower(1.15, 1.35),
        _ENGINE,
        bounds_estimates=True,
    ),
    Row(
        "Spacecraft.isp",
        p.RAISE,
        {"spacecraft.isp": "1000 s"},
        is_about(m.exhaust_speed, 9806.65, 1),
    ),
    Row("Spacecraft.g0", p.RAISE, {"spacecraft.g0": "8 m/s^2"}, is_about(m.exhaust_speed, 12e3, 1)),
    Row(
        "Spacecraft.exhaust_velocity",
        p.RAISE,
        {"spacecraft.isp": None, "spacecraft.exhaust_velocity": "10 km/s"},
        is_about(m.exhaust_speed, 1e4, 1),
    ),
    Row(
        "Spacecraft.acceleration",
        changed(p.QUICKEST, {"spacecraft": {"acceleration": "10 mm/s^2"}}),
        {"spacecraft.acceleration": "8 mm/s^2"},
        _is_slower(1.15, 1.35),
        _ENGINE,
        bounds_estimates=True,
    ),
    Row(
        "Spacecraft.duty_cycle",
        p.QUICKEST,
        {"spacecraft.duty_cycle": 0.8},
        _is_slower(1.15, 1.35),
        _ENGINE,
        bounds_estimates=True,
    ),
    Row(
        "Spacecraft.thrust_factor",
        p.QUICKEST,
        {"spacecraft.thrust_factor": lambda now: 7500 / now.radius},
        _is_slower(1.15, 1.4),
        _VARIES,
    ),
    Row(
        "Spacecraft.always_on",
        changed(_FUEL, {"duration": "4.5 h"}),
        {"spacecraft.always_on": True},
        is_about(m.propellant, 2.5 * 4.5 * 3600 / (1500 * 9.80665), 1e-2),
        "always on",
    ),
    Row(
        "Spacecraft.dry_mass",
        _FUEL,
        {"spacecraft.dry_mass": "99 kg"},
        _is_infeasible,
        is_infeasible=True,
        bounds_estimates=True,
    ),
    Row(
        "Spacecraft.solar_electric",
        p.SUNWARD,
        {"spacecraft.solar_electric": {}},
        _is_quicker(0.7, 0.9),
        _VARIES,
        allow=True,
    ),
    Row("SolarElectric.falloff", _SOLAR, {"spacecraft.solar_electric.falloff": 0.5}, _is_slower()),
    Row("SolarElectric.cap", _SOLAR, {"spacecraft.solar_electric.cap": 1.05}, _is_slower()),
    Row(
        "SolarElectric.duty_cycle",
        _SOLAR,
        {"spacecraft.solar_electric.duty_cycle": 0.8},
        _is_slower(1.15, 1.35),
    ),
    Row(
        "Spacecraft.thruster",
        changed(p.SUNWARD, {"spacecraft": {"mass": "2500 kg", "thruster": "NSTAR"}}),
        {"spacecraft.thruster": p.THRUSTER | {"thrust_mN": [0, 25]}},
        is_about(m.exhaust_speed, 25e3, 5),
    ),
    Row(
        "Spacecraft.thrusters",
        changed(p.UNPOWERED, {"spacecraft.thrusters": 2, "spacecraft.mass": "2500 kg"}),
        {"spacecraft.thrusters": 3},
        _is_quicker(0.55, 0.85),
        allow=True,
    ),
    Row("Thruster.power", p.UNPOWERED, {"spacecraft.thruster.power.max": "0.8 kW"}, _is_slower()),
    Row(
        "Thruster.thrust_mN", p.UNPOWERED, {"spacecraft.thruster.thrust_mN": [0, 20]}, _is_slower()
    ),
    Row(
        "Thruster.flow_mg_s",
        p.UNPOWERED,
        {"spacecraft.thruster.flow_mg_s": [0, 1.5]},
        is_about(m.exhaust_speed, 20e3, 5),
    ),
    Row(
        "Thruster.table",
        _TABLE,
        {"spacecraft.thruster.table": "strong.ThrottleTable"},
        _is_quicker(0.55, 0.8),
        allow=True,
    ),
    Row(
        "Thruster.mode",
        changed(_TABLE, {"spacecraft.power": None}),
        {"spacecraft.thruster.mode": "high-isp"},
        is_about(m.exhaust_speed, 35e3, 100),
    ),
    Row("Thruster.stepped", _TABLE, {"spacecraft.thruster.stepped": True}, differs(m.days, 10)),
    Row(
        "Thruster.levels ThrottleLevel.power",
        _STEPPED,
        {"spacecraft.thruster.levels.1.power": "1.27 kW"},
        _is_slower(1.03),
    ),
    Row(
        "ThrottleLevel.thrust",
        _STEPPED,
        {"spacecraft.thruster.levels.0.thrust": "15 mN"},
        _is_slower(1.05),
    ),
    Row(
        "ThrottleLevel.flow",
        _STEPPED,
        {"spacecraft.thruster.levels.1.flow": "2.4 mg/s"},
        is_scaled(m.propellant, 1.1),
    ),
    Row(
        "Spacecraft.power",
        p.UNPOWERED,
        {"spacecraft.power": {"at_1au": "0.7 kW"}},
        _is_slower(),
        _VARIES,
    ),
    Row("Power.at_1au", p.POWERED, {"spacecraft.power.at_1au": "0.8 kW"}, _is_slower(1.15, 1.35)),
    Row("Power.array", p.POWERED, {"spacecraft.power.array": [1, 0, 0, 0.25, 0]}, _is_slower()),
    Row("Power.decay", p.POWERED, {"spacecraft.power.decay": 0.15}, _is_slower()),
    Row("Power.bus", p.POWERED, {"spacecraft.power.bus": "0.25 kW"}, _is_slower()),
    Row("Power.margin", p.POWERED, {"spacecraft.power.margin": 0.2}, _is_slower(1.15, 1.35)),
    Row(
        "Spacecraft.sail",
        changed(p.SUNWARD, {"spacecraft": {"acceleration": "0.08 mm/s^2"}}),
        {"spacecraft": p.SAILING["spacecraft"]},
        _is_slower(1.5, 2.6),
        "a solar sail",
    ),
    Row(
        "Sail.acceleration",
        p.SAILING,
        {"spacecraft.sail.acceleration": "0.064 mm/s^2"},
        _is_slower(1.15, 1.35),
    ),
    Row(
        "Spacecraft.drag Drag.area",
        p.LOW_ORBIT,
        {"spacecraft.drag": {"area": "20 m^2"}},
        is_scaled(m.delta_v, 1.02),
        _MASS,
    ),
    Row("Drag.cd", _DRAGGED, {"spacecraft.drag.cd": 4.4}, is_scaled(m.delta_v, 1.02)),
    Row(
        "Spacecraft.radiation Radiation.area",
        p.DATED,
        {"spacecraft.radiation": {"area": "20000 m^2"}},
        differs(m.delta_v, 0.01),
        _MASS,
    ),
    Row("Radiation.cr", _LIT, {"spacecraft.radiation.cr": 2}, differs(m.delta_v, 0.01)),
]

_ECCENTRIC = changed(p.RAISE, {"arrival.elements.e": 0.04})
_TILTED = changed(_ECCENTRIC, {"arrival.elements.i": "5 deg", "arrival.elements.raan": "0 deg"})
_ALIGNED = changed(_TILTED, {"arrival.elements.argp": "0 deg"})
_EQUINOCTIAL = changed(p.RAISE, {"arrival": {"equinoctial": {"p": "10000 km"}}})
_PLACE = "an end with no orbit to aim at"
_STATE = {"position": [9000, 0, 0, "km"], "velocity": [0, 6.63, 0.58, "km/s"]}
_FROM_A_STATE = changed(p.DATED, {"departure": {"epoch": p.EQUINOX, **_STATE}})


def _element(key, problem, stated, value, within, removed=None, table="elements", **more):
    changes = {f"arrival.{table}.{key}": stated, f"arrival.{table}.{removed}": None}
    check = is_about(m.last(key), value, within)
    return Row(f"{table.title()}.{key}", problem, changes, check, **more)


def _equinoctial(key, stated, value, within, **more):
    return _element(key, _EQUINOCTIAL, stated, value, within, table="equinoctial", **more)


def _place(key, problem, table="elements"):
    """An estimate has no place on its orbit, so for it only the count of turns can show one."""
    exact = is_about(m.last(key), 100, 1e-3)

    def check(before, after):
        (differs(m.delta_v, 0) if after.is_estimate else exact)(before, after)

    changes = {f"arrival.{table}.{key}": "100 deg"}
    return Row(f"{table.title()}.{key}", problem, changes, check, _PLACE, is_cold=True)


def _mean(table):
    stated = {
        "elements": {"a": "10000 km", "e": 0},
        "equinoctial": {"p": "10000 km", "f": 0, "g": 0},
    }
    problem = changed(p.RAISE, {"dynamics.j2": 0.01, "arrival": {table: stated[table]}})
    return Row(
        f"{table.title()}.mean",
        problem,
        {f"arrival.{table}.mean": True},
        differs(m.last("e"), 2e-3),
        _PLACE,
    )


# Guidance only nears an orbit, to a thousandth of each element.
ENDS = [
    _element("a", p.RAISE, "10300 km", 10300, 20),
    _element("p", _ECCENTRIC, "10300 km", 10300, 20, removed="a"),
    _element("e", p.RAISE, 0.04, 0.04, 2e-3),
    _element("periapsis_altitude", p.RAISE, "3200 km", 3200, 30, removed="e"),
    _element("apoapsis_altitude", p.RAISE, "4000 km", 4000, 30, removed="e"),
    _element("i", p.RAISE, "6 deg", 6, 0.15),
    _element("raan", changed(_TILTED, {"arrival.elements.e": 0}), "10 deg", 10, 1.5),
    _element("argp", changed(_TILTED, {"arrival.elements.argp": "0 deg"}), "60 deg", 60, 4),
    _place("true_anomaly", _ALIGNED),
    _place("mean_anomaly", _ALIGNED),
    _mean("elements"),
    _equinoctial("p", "10300 km", 10300, 20),
    _equinoctial("f", -0.06, -0.06, 2e-3),
    _equinoctial("g", 0.06, 0.06, 2e-3),
    _equinoctial("h", 0.055, 0.055, 2e-3),
    _equinoctial("k", 0.01, 0.01, 2e-3),
    _place(
        "L",
        changed(_EQUINOCTIAL, {"arrival.equinoctial.f": 0, "arrival.equinoctial.g": 0}),
        "equinoctial",
    ),
    _mean("equinoctial"),
    Row(
        "END.elements",
        _EQUINOCTIAL,
        {"arrival": {"elements": {"a": "10300 km"}}},
        is_about(m.last("a"), 10300, 20),
    ),
    Row(
        "END.equinoctial",
        p.RAISE,
        {"arrival": {"equinoctial": {"p": "10300 km"}}},
        is_about(m.last("p"), 10300, 20),
    ),
    Row(
        "END.anywhere",
        changed(
            p.RAISE,
            {
                "objective": lambda end: -end.orbit.p,
                "duration": "5 h",
                "arrival.elements": {"e": 0.1},
            },
        ),
        {"arrival": {"anywhere": {}}},
        is_scaled(m.last("p"), 1.01),
        allow=True,
    ),
    Row(
        "END.position",
        _FROM_A_STATE,
        {"departure.position": [9100, 0, 0, "km"]},
        is_about(m.first("p"), (9100 * np.hypot(6.63, 0.58)) ** 2 / p.GM_EARTH, 1),
    ),
    Row(
        "END.velocity",
        _FROM_A_STATE,
        {"departure.velocity": [0, 6.7, 0.58, "km/s"]},
        is_about(m.first("p"), (9000 * np.hypot(6.7, 0.58)) ** 2 / p.GM_EARTH, 1),
    ),
    Row(
        "END.state",
        p.RAISE,
        {"departure": {"state": ["9000 km", "0 km", "0 km", "0 km/s", "6.7 km/s", "0 km/s"]}},
        is_about(m.first("p"), (9000 * 6.7) ** 2 / p.GM_EARTH, 1),
    ),
    # The ecliptic is tilted by 23.44 degrees about the same node.
    Row("END.frame", p.DATED, {"departure.frame": "ecliptic"}, is_about(m.first("i"), 28.44, 0.01)),
    Row(
        "END.center",
        changed(
            p.SUNWARD,
            {
                "departure": {"epoch": p.EQUINOX, "frame": "ecliptic", "center": "Earth"},
                "departure.position": [1e6, 0, 0, "km"],
                "departure.velocity": [0, 0, 0, "km/s"],
            },
        ),
        {"departure.center": "Venus"},
        _is_quicker(0.2, 0.7),
    ),
    Row(
        "END.epoch",
        p.DATED,
        {"departure.epoch": "2027-04-01"},
        is_scaled(lambda answer: answer.departure_epoch.et, 1.001),
        bounds_estimates=True,
    ),
    Row(
        "END.epoch",
        changed(p.DATED, {"duration": {"min": "5 h", "max": "9 h"}}),
        {"arrival.epoch": f"{p.EQUINOX}T07:00:00"},
        is_about(m.days, 7 / 24, 1e-7),
        bounds_estimates=True,
        label="epoch-of-arrival",
    ),
    Row(
        "END.body",
        changed(p.SUNWARD, {"departure": {"body": "Earth", "epoch": p.EQUINOX}}),
        {"departure.body": "Venus"},
        _is_quicker(0.2, 0.7),
    ),
    Row(
        "END.track", p.TRACKED, {"departure.track": "second.oem"}, is_about(m.first("a"), 7200, 30)
    ),
    Row(
        "END.object",
        changed(p.TRACKED, {"departure.track": "both.oem", "departure.object": "FIRST"}),
        {"departure.object": "SECOND"},
        is_about(m.first("a"), 7200, 30),
    ),
    Row(
        "END.orbit",
        changed(p.DATED, {"duration": "10 h"}),
        {"arrival": p.RENDEZVOUS["arrival"]},
        is_about(m.last("a"), 9500, 1),
        _PLACE,
    ),
]


def _orbit(key, changes, check):
    """The transfer leaves a satellite at that orbit's own epoch, so its first state is the one
    that is stated."""
    orbit = p.SATELLITE | {"epoch": p.EQUINOX, "a": "9000 km"}
    problem = changed(p.RAISE, {"departure": {"orbit": orbit, "epoch": p.EQUINOX}})
    changes = {f"departure.orbit.{name}": value for name, value in changes.items()}
    return Row(f"OrbitTable.{key}", problem, changes, check)


def _anomaly(name, degrees):
    exact = is_about(m.first(name), degrees, 0.01)
    return lambda before, after: None if after.is_estimate else exact(before, after)


_BY_STATE = dict.fromkeys(("a", "e", "i", "raan", "argp", "mean_anomaly"))
_DEGREES_A_SECOND = np.degrees(np.sqrt(p.GM_EARTH / 9000**3))
ORBITS = [
    _orbit("a", {"a": "9200 km"}, is_about(m.first("a"), 9200, 1)),
    _orbit("periapsis", {"a": None, "periapsis": "9108 km"}, is_about(m.first("a"), 9200, 1)),
    _orbit("e", {"e": 0.03}, is_about(m.first("e"), 0.03, 1e-5)),
    _orbit("i", {"i": "9 deg"}, is_about(m.first("i"), 9, 1e-3)),
    _orbit("raan", {"raan": "30 deg"}, is_about(m.first("raan"), 30, 1e-3)),
    _orbit("argp", {"argp": "30 deg"}, is_about(m.first("argp"), 30, 1e-3)),
    _orbit("frame", {"frame": "ecliptic"}, is_about(m.first("i"), 28.44, 0.01)),
    _orbit("mean_anomaly", {"mean_anomaly": "50 deg"}, _anomaly("mean_anomaly", 50)),
    _orbit(
        "true_anomaly",
        {"mean_anomaly": None, "true_anomaly": "50 deg"},
        _anomaly("true_anomaly", 50),
    ),
    _orbit(
        "periapsis_time",
        {"mean_anomaly": None, "periapsis_time": f"{p.EQUINOX}T00:10:00"},
        _anomaly("mean_anomaly", -600 * _DEGREES_A_SECOND),
    ),
    _orbit(
        "epoch",
        {"epoch": f"{p.EQUINOX}T00:10:00"},
        _anomaly("mean_anomaly", 20 - 600 * _DEGREES_A_SECOND),
    ),
    _orbit(
        "position OrbitTable.velocity",
        _BY_STATE | {"position": [9000, 0, 0, "km"], "velocity": [0, 6.7, 0, "km/s"]},
        is_about(m.first("p"), (9000 * 6.7) ** 2 / p.GM_EARTH, 1),
    ),
    _orbit(
        "state",
        _BY_STATE | {"state": ["9000 km", "0 km", "0 km", "0 km/s", "6.7 km/s", "0 km/s"]},
        is_about(m.first("p"), (9000 * 6.7) ** 2 / p.GM_EARTH, 1),
    ),
    Row(
        "OrbitTable.center",
        changed(
            p.SUNWARD,
            {
                "departure": {"epoch": p.EQUINOX, "orbit": p.SATELLITE | {"center": "Earth"}},
                "departure.orbit.a": "1e6 km",
            },
        ),
        {"departure.orbit.center": "Venus"},
        _is_quicker(0.2, 0.7),
    ),
]


def _periodic(key, problem, changes, check):
    changes = {f"arrival.periodic.{name}": value for name, value in changes.items()}
    return Row(f"Periodic.{key}", problem, changes, check)


def _is_on(**family):
    """The arrival is within a thousandth of the orbit that `OrbitFamily` gives."""

    def check(before, after):
        own = {key: family[key] for key in ("point", "branch") if key in family}
        members = ta.OrbitFamily(after.transfer.dynamics, family["family"], **own)
        orbit = members.member(**{k: v for k, v in family.items() if k not in (*own, "family")})
        states = orbit.at(np.linspace(0, 1, 4000))

        def distance(answer):
            return np.linalg.norm(states - answer.trajectory.last_state[:6], axis=1).min()

        is_about(distance, 0, 1e-3)(before, after)

    return check


_DRO = {"family": "dro", "period": 2.4}
_PLANAR = {"family": "lyapunov", "point": "L2", "jacobi": 3.148}
_L1 = {"departure.periodic.point": "L1", "departure.periodic.jacobi": 3.17}
PERIODIC = [
    _periodic("period", p.THREE_BODIES, {"period": 2.4}, _is_on(**_DRO)),
    _periodic(
        "jacobi",
        p.THREE_BODIES,
        {"period": None, "jacobi": 2.95},
        is_about(m.last_jacobi, 2.95, 1e-7),
    ),
    _periodic(
        "state",
        p.THREE_BODIES,
        {"family": None, "state": [0.85, 0, 0, 0, 0.4792, 0], "period": 2.29},
        differs(m.last_jacobi, 1e-3),
    ),
    _periodic(
        "amplitude",
        p.TO_A_HALO,
        {"amplitude": "9000 km"},
        _is_on(**p.HALO | {"amplitude": "9000 km"}),
    ),
    _periodic("branch", p.TO_A_HALO, {"branch": "north"}, _is_on(**p.HALO | {"branch": "north"})),
    _periodic(
        "family END.periodic",
        p.TO_A_HALO,
        _PLANAR | {"branch": None, "amplitude": None},
        _is_on(**_PLANAR),
    ),
    Row(
        "Periodic.point",
        p.TO_A_HALO,
        _L1 | {"arrival.periodic.point": "L1"},
        _is_on(**p.HALO | {"point": "L1"}),
    ),
]


def _is_powered(before, after):
    burns = [answer.events[1].delta_v.m for answer in (before, after)]
    assert burns[1] > burns[0] + 1, burns
    # An engine of limited thrust cannot make that burn.
    assert after.exact == (after.transfer.spacecraft.thrust is None)


def _stops(before, after):
    assert (len(before.events), after.events[1].event) == (2, "stop")
    assert m.elements(m.states(after)[np.argmin(np.abs(_hours(after) - 10))])["a"] < 9501


def _hours(answer):
    return np.linspace(0, 24 * m.days(answer), len(m.states(answer)))


# The engine may run only near Venus, where a burn at periapsis does more than one outside.
_SHORT_LEG = changed(
    p.BY_VENUS,
    {
        "departure.c3.max": "60 km^2/s^2",
        "spacecraft.thrust": "3 N",
        "departure.coast_after": "161 d",
        "via.0.leg": "166 d",
        "via.0.coast_before": "1 d",
        "via.0.coast_after": "1 d",
        "arrival.leg": "130 d",
        "arrival.coast_before": "125 d",
        "arrival.v_infinity.max": "20 km/s",
    },
)
MISSIONS = [
    Row("END.c3", p.LAUNCH, {"departure.c3.max": "1 km^2/s^2"}, is_at_most(m.speed_out, 1, 1e-6)),
    Row(
        "END.v_infinity",
        p.LAUNCH,
        {"arrival.v_infinity.max": "0.3 km/s"},
        is_at_most(m.speed_in(-1), 0.3, 1e-6),
    ),
    Row(
        "END.v_infinity",
        p.BY_VENUS,
        {"via.0.v_infinity": {"max": "9 km/s"}},
        is_at_most(m.speed_in(1), 9, 1e-6),
        label="v-infinity-at-a-flyby",
    ),
    Row(
        "END.declination",
        p.LAUNCH,
        {"departure.declination": {"min": "-5 deg", "max": "5 deg"}},
        is_at_most(lambda answer: abs(m.declination(answer)), 5, 1e-4),
    ),
    Row(
        "END.launcher Launcher.mass_kg",
        p.LAUNCH,
        {"departure.launcher": {"mass_kg": [1010, -10]}},
        is_at_most(m.speed_out, 1, 1e-5),
    ),
    Row(
        "Launcher.most_c3",
        p.ON_A_LAUNCHER,
        {"departure.launcher.most_c3": "1 km^2/s^2"},
        is_at_most(m.speed_out, 1, 1e-5),
    ),
    Row(
        "END.capture",
        p.LAUNCH,
        {"arrival": p.CAPTURE["arrival"]},
        is_at_least(lambda answer: float(answer.events[-1].altitude is not None), 1),
    ),
    Row(
        "Capture.periapsis",
        p.CAPTURE,
        {"arrival.capture.periapsis": "5000 km"},
        is_about(m.of_event(-1, "altitude", "km"), 5000 - 3396.19, 0.01),
    ),
    Row("Capture.e", p.CAPTURE, {"arrival.capture.e": 0.5}, is_scaled(m.delta_v, 1.1)),
    Row(
        "END.coast_after",
        p.LAUNCH,
        {"departure.coast_after": "30 d"},
        is_at_least(lambda answer: m.burn_days(answer)[0], 30, 1e-6),
    ),
    Row(
        "END.coast_before",
        p.LAUNCH,
        {"arrival.coast_before": "30 d"},
        is_at_most(lambda answer: m.burn_days(answer)[1], 280, 1e-6),
    ),
    Row(
        "END.leg",
        p.BY_VENUS,
        {"via.0.leg": "150 d"},
        is_about(m.of_event(1, "time", "d"), 150, 1e-6),
    ),
    Row(
        "END.least_altitude",
        p.BY_VENUS,
        {"via.0.least_altitude": "20000 km"},
        is_at_least(m.of_event(1, "altitude", "km"), 20000),
    ),
    Row("END.powered", _SHORT_LEG, {"via.0.powered": True}, _is_powered, allow=True),
    Row(
        "Transfer.via END.event",
        changed(p.BY_A_SATELLITE, {"via": None, "arrival.coast_before": "1 min"}),
        {"via": p.BY_A_SATELLITE["via"]},
        _stops,
    ),
    Row(
        "END.stay",
        p.BY_A_SATELLITE,
        {"via.0.stay": "3 h"},
        is_about(m.of_event(1, "stay", "h"), 3, 1e-6),
    ),
]

ROWS = [*TRANSFER, *DYNAMICS, *SPACECRAFT, *ENDS, *ORBITS, *PERIODIC, *MISSIONS, *COMPOSED, *REAL]

# Each of these adds a limit or a part that a method could overlook.
FOR_EVERY_METHOD = {
    *(
        row.name
        for row in MISSIONS
        if row.problem is not p.BY_A_SATELLITE and "via" not in row.changes
    ),
    *("Transfer.duration", "Transfer.revolutions", "Transfer.least_altitude", "Transfer.forces"),
    *("least-altitude-at-a-flyby", "Transfer.eclipses", "Eclipses.longest", "Spacecraft.isp"),
    *("Spacecraft.thrust_factor", "Spacecraft.always_on", "Spacecraft.power", "Spacecraft.drag"),
}

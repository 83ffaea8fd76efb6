"""The small problems that the matrix of keys changes one key of, and the files that they name."""

import copy

import numpy as np
from ephemeris_files import ET, flight, oem, segment, write_spk

GM_EARTH = 398600.4418
EQUINOX = "2027-03-20"
AT_THE_NODE = {"raan": "0 deg", "argp": "0 deg", "true_anomaly": "0 deg"}


def changed(table, changes):
    """A copy of a problem's tables with each dotted key set, or removed if its value is `None`."""
    table = copy.deepcopy(table)
    for key, value in changes.items():
        *path, last = (int(part) if part.isdigit() else part for part in key.split("."))
        holder = table
        for part in path:
            holder = holder[part] if isinstance(part, int) else holder.setdefault(part, {})
        if value is None:
            holder.pop(last, None)
        else:
            holder[last] = copy.deepcopy(value)
    return table


# About four turns, so that averaging has something to average.
RAISE = {
    "dynamics": {"model": "two-body", "body": "Earth"},
    "spacecraft": {"mass": "100 kg", "thrust": "2.5 N", "isp": "1500 s"},
    "departure": {"elements": {"a": "9000 km", "e": 0, "i": "5 deg", **AT_THE_NODE}},
    "arrival": {"elements": {"a": "10000 km", "e": 0}},
    "duration": {"max": "10 h"},
}
QUICKEST = changed(RAISE, {"objective": "time", "duration": None, "spacecraft.thrust": "1 N"})
DATED = changed(RAISE, {"departure.epoch": EQUINOX})
AMONG_BODIES = changed(DATED, {"dynamics": {"model": "ephemeris", "center": "Earth"}})
# Only the shape is asked for, and the cheapest way to it lowers the periapsis.
LOWER = changed(RAISE, {"departure.elements.e": 0.15, "arrival.elements": {"e": 0.26}})
LOW_ORBIT = changed(
    RAISE,
    {
        "departure.elements.a": "6628 km",
        "arrival.elements.a": "6728 km",
        "spacecraft.thrust": "0.8 N",
        "duration": {"max": "6 h"},
    },
)
# High enough for the Moon to matter.
HIGH_ORBIT = changed(
    AMONG_BODIES,
    {
        "departure.elements.a": "90000 km",
        "arrival.elements": {"a": "95000 km", "e": 0},
        "spacecraft.thrust": "15 mN",
        "duration": "8 d",
    },
)
# Longer eclipses lie ahead, unless the plane is tilted.
INTO_SHADOW = changed(
    QUICKEST,
    {
        "departure": {"epoch": "2027-03-01", "elements": {"a": "26000 km", "e": 0, "i": "0 deg"}},
        "arrival.elements": {"a": "36000 km", "e": 0},
        "spacecraft.thrust": "0.1 N",
        "eclipses": {"bodies": ["Earth"]},
    },
)
TO_A_POINT = changed(
    QUICKEST, {"arrival.elements": {"a": "10000 km", "e": 0, "i": "5 deg", **AT_THE_NODE}}
)
SUNWARD = {
    "dynamics": {"model": "two-body", "body": "Sun"},
    "spacecraft": {"mass": "1000 kg", "thrust": "35 mN", "isp": "3000 s"},
    "departure": {"elements": {"a": "1 au", "e": 0, "i": "0 deg", **AT_THE_NODE}},
    "arrival": {"elements": {"a": "0.8 au", "e": 0}},
    "objective": "time",
}
THRUSTER = {
    "power": {"min": "0.2 kW", "max": "3 kW"},
    "thrust_mN": [0, 30],
    "flow_mg_s": [0, 1],
}
POWERED = changed(
    SUNWARD, {"spacecraft": {"mass": "1000 kg", "thruster": THRUSTER, "power": {"at_1au": "1 kW"}}}
)
UNPOWERED = changed(POWERED, {"spacecraft.power": None, "spacecraft.thruster.power.max": "1.2 kW"})
SAILING = changed(SUNWARD, {"spacecraft": {"sail": {"acceleration": "0.08 mm/s^2"}}})
# Flat space, in which a mass of 1 kg is pushed across one kilometre.
OWN_DYNAMICS = {
    "dynamics": {
        "model": "custom",
        "function": lambda now: 0 * now.position,
        "length": "1 km",
        "time": "100 s",
    },
    "spacecraft": {"mass": "1 kg", "thrust": "0.2 N", "isp": "1500 s"},
    "departure": {"position": [1, 0, 0, "km"], "velocity": [0, 0, 0, "km/s"]},
    "arrival": {"position": [2, 0.2, 0, "km"], "velocity": [0, 0, 0, "km/s"]},
    "duration": "300 s",
}

SATELLITE = {
    "epoch": f"{EQUINOX}T10:00:00",
    "frame": "equatorial",
    "a": "9500 km",
    "e": 0.01,
    "i": "5 deg",
    "raan": "0 deg",
    "argp": "0 deg",
    "mean_anomaly": "20 deg",
}
RENDEZVOUS = changed(DATED, {"arrival": {"orbit": SATELLITE}, "duration": "10 h"})

THREE_BODIES = {
    "dynamics": {"model": "cr3bp", "mu": 0.01215, "length": "384400 km", "time": "375190 s"},
    "spacecraft": {"mass": "1000 kg", "thrust": "0.5 N", "isp": "2000 s"},
    "departure": {"periodic": {"family": "dro", "period": 2.0}},
    "arrival": {"periodic": {"family": "dro", "period": 2.2}},
    "duration": "8 d",
}
HALO = {"family": "halo", "point": "L2", "branch": "south", "amplitude": "6000 km"}
TO_A_HALO = changed(
    THREE_BODIES,
    {
        "departure.periodic": {"family": "lyapunov", "point": "L2", "jacobi": 3.152},
        "arrival.periodic": HALO,
    },
)

LAUNCH = {
    "dynamics": {"model": "two-body", "body": "Sun"},
    "spacecraft": {"mass": "1000 kg", "thrust": "0.5 N", "isp": "2000 s"},
    "departure": {"body": "Earth", "epoch": "2028-11-15", "c3": {"max": "4 km^2/s^2"}},
    "arrival": {"body": "Mars", "v_infinity": {"max": "1 km/s"}},
    "duration": "310 d",
}
ON_A_LAUNCHER = changed(
    LAUNCH,
    {
        "spacecraft.mass": None,
        "departure.c3": None,
        "departure.launcher": {"mass_kg": [1200, -4]},
    },
)
CAPTURE = changed(
    LAUNCH, {"arrival.v_infinity": None, "arrival.capture": {"periapsis": "4000 km", "e": 0.9}}
)
BY_VENUS = changed(
    LAUNCH,
    {
        "departure.epoch": "2023-09-10",
        "departure.c3.max": "30 km^2/s^2",
        "via": [{"event": "flyby", "body": "Venus", "leg": {"min": "140 d", "max": "180 d"}}],
        "arrival.v_infinity.max": "8 km/s",
        "arrival.leg": {"min": "130 d", "max": "220 d"},
        "duration": None,
    },
)
BY_A_SATELLITE = changed(
    DATED,
    {
        "via": [{"event": "stop", "orbit": SATELLITE, "leg": "10 h", "stay": {"max": "2 h"}}],
        "duration": {"max": "17 h"},
    },
)

# The files are written in the working folder by `write_files`.
TRACKED = {
    "dynamics": {"model": "two-body", "body": "Earth"},
    "spacecraft": {"mass": "100 kg", "thrust": "2.5 N", "isp": "1500 s"},
    "departure": {"track": "first.oem", "epoch": "2028-01-01T01:00:00 TDB"},
    "arrival": {"elements": {"a": "7600 km", "e": 0}},
    "duration": {"max": "7 h"},
}
IN_A_KERNEL = changed(
    TRACKED,
    {"dynamics.kernels": ["first.bsp"], "departure.track": None, "departure.body": -7},
)
_LEVELS = [(0.85, 20, 2400, 0.5), (1.1, 30, 2780, 0.9), (1.0, 35, 3570, 1.3), (2.5, 60, 2450, 1.4)]


def write_files(folder):
    seconds = np.arange(0, 7200, 60.0)
    paths = [flight(seconds, [radius, 0, 0, 0, *_circular(radius)]) for radius in (7000, 7200)]
    first, second = (
        segment(seconds, states, OBJECT_NAME=name, OBJECT_ID=name)
        for name, states in zip(("FIRST", "SECOND"), paths, strict=True)
    )
    texts = {"first.oem": oem(first), "second.oem": oem(second), "both.oem": oem(first, second)}
    for name, factor in {"weak": 1, "strong": 1.5}.items():
        rows = [
            f"TL{n},{flow * factor},9,300,{thrust * factor},{isp},0.6,{kw}"
            for n, (flow, thrust, isp, kw) in enumerate(_LEVELS)
        ]
        texts[f"{name}.ThrottleTable"] = "\n".join(["PPU efficiency,1", *rows, ""])
    texts["field.gfc"] = (
        "earth_gravity_constant 3.986004415e14\nradius 6378136.3\nmax_degree 2\nend_of_head\n"
        "gfc 2 0 -5e-3 0\n"
    )
    for name, text in texts.items():
        (folder / name).write_text(text)
    for name, states in zip(("first.bsp", "second.bsp"), paths, strict=True):
        write_spk(folder / name, ET + seconds, states)


def _circular(radius_km):
    return np.sqrt(GM_EARTH / radius_km) * np.array([0.8, 0.6])

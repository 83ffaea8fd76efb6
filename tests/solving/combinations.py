"""Draws problems that combine an engine, an event, a limit and dynamics, as a file's tables.

Each has time to spare, so that it has an answer.
"""

import numpy as np

ENGINES = ("main", "chemical", "finite chemical", "both")
EVENTS = {
    "Earth": ("none", "handover", "handover at an orbit", "coast"),
    "Sun": ("none", "handover", "asteroid", "capture", "escape"),
    "Earth-Moon": ("none", "handover"),
}
LIMITS = {
    "Earth": ("none", "velocity", "nadir", "sun", "rate", "ranges", "slot", "tank", "impulses"),
    "Sun": ("none", "sun", "velocity", "rate", "sun_distance", "declination", "tank", "margin"),
    "Earth-Moon": ("none", "rate", "tank", "impulses"),
}
DYNAMICS = {"Earth": ("two-body", "j2", "j2 on a leg"), "Sun": ("two-body", "Jupiter")}
CONES = {
    "velocity": {"max": "75 deg"},
    "nadir": {"min": "60 deg"},
    "sun": {"min": "45 deg"},
}


def drawn(seed):
    """The choices in words, and the table of a problem file."""
    random = np.random.default_rng(seed)
    place = str(random.choice(list(EVENTS), p=[0.45, 0.45, 0.1]))
    options = ENGINES, EVENTS[place], LIMITS[place], DYNAMICS.get(place, ("cr3bp",))
    engine, event, limit, dynamics = (str(random.choice(each)) for each in options)
    table = {"Earth": _about_the_earth, "Sun": _to_mars, "Earth-Moon": _between_halos}[place](
        random, event, dynamics
    )
    table["spacecraft"]["chemical"] = {"isp": "320 s"}
    if engine == "finite chemical":
        table["spacecraft"]["chemical"]["thrust"] = "2000 N"
    # The engine flies the first leg that is not an escape's.
    ends = [end for end in [*table.get("via", []), table["arrival"]] if "engine" not in end]
    ends[0]["engine"] = engine.removeprefix("finite ")
    _add_limit(table, limit, ends[0])
    return f"{place}: {engine}, {event}, {limit}, {dynamics}", table


def _about_the_earth(random, event, dynamics):
    size, tilt = random.uniform(34000, 39000), random.uniform(1, 3)
    elements = {"a": f"{size:.0f} km", "e": 0.03, "i": f"{tilt:.2f} deg"}
    table = {
        "duration": {"max": "5 d"},
        "dynamics": {"model": "two-body", "body": "Earth", "j2": dynamics == "j2"},
        "spacecraft": {"mass": "400 kg", "thrust": "1 N", "isp": "1800 s"},
        "departure": {
            "epoch": "2027-03-01",
            "elements": elements | dict.fromkeys(("raan", "argp", "true_anomaly"), "0 deg"),
        },
        "arrival": {"elements": {"a": "42164 km", "e": 0, "i": "0 deg"}},
    }
    if dynamics == "j2 on a leg":
        table["arrival"]["dynamics"] = table["dynamics"] | {"j2": True}
    via = {
        "handover": {"leg": {"max": "2 d"}, "drop": "20 kg"},
        "handover at an orbit": {"elements": {"a": "40000 km", "e": 0}, "leg": {"max": "2.5 d"}},
        "coast": {"engine": "none", "leg": "0.5 d"},
    }
    return table | ({"via": [{"event": "handover", **via[event]}]} if event in via else {})


def _to_mars(random, event, dynamics):
    model = {"model": "two-body", "body": "Sun"}
    if dynamics == "Jupiter":
        model = {"model": "ephemeris", "center": "Sun", "third_bodies": ["Jupiter"]}
    window = {"min": "2028-10-01", "max": "2029-01-15"}
    capture = {"periapsis": "3900 km", "e": 0.8}
    table = {
        "duration": {"max": f"{random.uniform(450, 550):.0f} d"},
        "dynamics": model,
        "spacecraft": {"mass": "1500 kg", "thrust": "0.4 N", "isp": "2500 s"},
        "departure": {"body": "Earth", "epoch": window, "c3": {"max": "6 km^2/s^2"}},
        "arrival": {"body": "Mars", "capture": capture},
    }
    about = {"model": "two-body"}
    if event == "handover":
        table["via"] = [{"event": "handover", "leg": {"min": "60 d", "max": "120 d"}}]
    elif event == "asteroid":
        orbit = {"epoch": "2029-03-01", "frame": "ecliptic", "a": "1.27 au", "e": 0.05}
        angles = {"i": "1.5 deg", "raan": "50 deg", "argp": "0 deg", "mean_anomaly": "95 deg"}
        table["via"] = [{"event": "flyby", "name": "Asteroid", "orbit": orbit | angles}]
    elif event == "capture":
        table["via"] = [table["arrival"] | {"event": "capture"}]
        table["arrival"] = {
            "dynamics": about | {"body": "Mars"},
            "engine": "chemical",
            "leg": {"max": "5 d"},
            "elements": {"a": "9000 km", "e": 0},
        }
    elif event == "escape":
        table["departure"] = {"epoch": window, "elements": {"a": "7000 km", "e": 0}}
        escape = {"event": "escape", "body": "Earth", "engine": "chemical", "leg": {"max": "1 d"}}
        table["via"] = [escape | {"dynamics": about | {"body": "Earth"}}]
    return table


def _between_halos(random, event, dynamics):
    def halo(period):
        return {"periodic": {"family": "halo", "point": "L2", "branch": "south", "period": period}}

    table = {
        "duration": {"max": "16 d"},
        "dynamics": {"model": dynamics, "system": "Earth-Moon"},
        "spacecraft": {"mass": "500 kg", "thrust": "0.3 N", "isp": "2000 s"},
        "departure": halo("14.6 d"),
        "arrival": halo(f"{random.uniform(13.8, 14.2):.2f} d"),
    }
    via = {"event": "handover", "leg": {"max": "6 d"}}
    return table | ({"via": [via]} if event == "handover" else {})


def _add_limit(table, limit, end):
    craft, arrival = table["spacecraft"], table["arrival"]
    if limit in CONES:
        craft["pointing"] = {limit: CONES[limit]}
    elif limit == "rate":
        craft["pointing"] = {"rate": "90 deg/h"}
    elif limit == "ranges":
        arrival["elements"] |= {"e": {"max": 0.01}, "i": {"max": "0.5 deg"}}
    elif limit == "slot":
        del arrival["elements"]
        arrival["slot"] = {"longitude": "-110 deg", "box": "0.1 deg"}
    elif limit == "tank":
        craft["chemical"]["propellant"] = f"{0.8 * float(craft['mass'].split()[0])} kg"
    elif limit == "impulses":
        end["impulses"] = 3
    elif limit == "margin":
        craft |= {"dry_mass": "100 kg", "propellant_margin": 0.05}
    elif limit == "sun_distance":
        table["sun_distance"] = {"min": "0.97 au", "max": "1.7 au"}
    elif limit == "declination":
        captured = next(each for each in [*table.get("via", []), arrival] if "capture" in each)
        captured["declination"] = {"min": "-10 deg", "max": "10 deg"}

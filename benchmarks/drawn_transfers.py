"""Seeded transfers of twelve kinds. All but those between periodic orbits are feasible by
construction: SciPy flies a random throttle and steering history, and its end is the arrival."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

import thrustarc as ta

REGIMES = ("heliocentric", "Earth orbit", "CR3BP")
KINDS = {
    "fixed ends": REGIMES,
    "free phases": REGIMES[:2],
    "open duration": REGIMES,
    "least time": REGIMES,
    "80% to 95% of the engine": REGIMES,
    "J2": ("Earth orbit",),
    "eclipses": ("Earth orbit",),
    "close lunar passes": ("lunar",),
    "periodic ends": (),
    "free phases and duration": REGIMES[:2],
    "impulses from low orbits": (),
    "other mass ratios": ("moon",),
}
MU = ta.CR3BP("Earth-Moon").mass_ratio
SUN, EARTH, EARTH_KM, J2 = 132712440041.279419, 398600.4418, 6378.137, 1.08262668e-3
# The Sun is then along x, to within a degree.
EQUINOX = "2028-03-20"


@dataclass(frozen=True)
class Drawn:
    """A good answer costs no more than `cost`: the drawn control's propellant, or its days."""

    kind: str
    transfer: ta.Transfer
    cost: float


def on_conic(random, e: float, tilt: float) -> np.ndarray:
    """Anywhere on a conic with a semi-major axis of one, turned at random."""
    anomaly, node, apse = random.uniform(0, math.tau, 3)
    p = 1 - e**2
    position = p / (1 + e * math.cos(anomaly)) * np.exp(1j * (anomaly + apse))
    velocity = 1j * (np.exp(1j * anomaly) + e) * np.exp(1j * apse) / math.sqrt(p)
    axes = np.array(
        [
            [math.cos(node), math.sin(node), 0],
            [-math.sin(node) * math.cos(tilt), math.cos(node) * math.cos(tilt), math.sin(tilt)],
        ]
    )
    return np.concatenate([[z.real, z.imag] @ axes for z in (position, velocity)])


def setting(regime: str, random):
    """The model, its units, the start, the duration, the bodies, and full thrust's delta-v."""
    if regime == "CR3BP":
        model = ta.CR3BP("Earth-Moon")
        bodies = [(1 - MU, -MU, 0.02), (MU, 1 - MU, 0.008)]
        gm, x, _ = bodies[random.integers(2)]
        radius = random.uniform(0.15, 0.6) if gm > 0.5 else random.uniform(0.03, 0.1)
        # About the Moon, it is the retrograde orbits that last.
        tilt = random.uniform(0, 0.5) + (0 if gm > 0.5 else math.pi - 0.5)
        speed, state = math.sqrt(gm / radius), on_conic(random, random.uniform(0, 0.3), tilt)
        start = state * np.repeat([radius, speed], 3)
        start += [x, 0, 0, start[1], -start[0], 0]
        turns = math.exp(random.uniform(math.log(0.5), math.log(8)))
        reach = speed * random.uniform(0.05, 0.3)
        return model, model.natural_units(), start, math.tau * turns * radius / speed, bodies, reach
    if regime == "lunar":
        model, low, high = ta.CR3BP("Earth-Moon"), *random.uniform([0.006, 0.04], [0.012, 0.09])
        a, state = (
            (low + high) / 2,
            on_conic(random, (high - low) / (high + low), random.uniform(1.5, 3)),
        )
        start = state * np.repeat([a, speed := math.sqrt(MU / a)], 3)
        start += [1 - MU, 0, 0, start[1], -start[0], 0]
        duration = math.tau * random.uniform(1, 6) * a / speed
        bodies, reach = (
            [(1 - MU, -MU, 0.02), (MU, 1 - MU, 0.005)],
            speed * random.uniform(0.05, 0.3),
        )
        return model, model.natural_units(), start, duration, bodies, reach
    if regime == "moon":
        mu = 10 ** random.uniform(-7, -1)
        hill = (mu / 3) ** (1 / 3)
        radius, surface = hill * random.uniform(0.2, 0.6), 0.05 * hill
        radii = ["20000 km", f"{0.9 * surface * 4e5} km"]
        model = ta.CR3BP(mu=mu, length="400000 km", time="1 d", radii=radii)
        speed = math.sqrt(mu / radius)
        state = on_conic(random, random.uniform(0, 0.3), math.pi - random.uniform(0, 1))
        start = state * np.repeat([radius, speed], 3)
        start += [1 - mu, 0, 0, start[1], -start[0], 0]
        duration = math.tau * random.uniform(0.5, 6) * radius / speed
        bodies = [(1 - mu, -mu, 0.06), (mu, 1 - mu, surface)]
        return model, (4e5, 86400.0), start, duration, bodies, speed * random.uniform(0.05, 0.3)
    if regime == "heliocentric":
        model, km, gm = ta.TwoBody("Sun"), 1.496e8 * random.uniform(0.7, 1.6), SUN
        e, tilt, most, radius = random.uniform(0, 0.25), random.uniform(0, 0.2), 6, 0.2
    else:
        model, km, gm = ta.TwoBody("Earth"), random.uniform(9000, 42000), EARTH
        e = random.uniform(0, min(0.7, 1 - 7500 / km))
        tilt, most, radius = random.uniform(0, math.pi), 30, 6600 / km
    turns = math.exp(random.uniform(math.log(0.4 if most < 30 else 0.8), math.log(most)))
    units, start = (km, math.sqrt(km**3 / gm)), on_conic(random, e, tilt)
    return model, units, start, math.tau * turns, [(1, 0, radius)], random.uniform(0.05, 0.4)


def flown(random, kind: str, units, start, duration, bodies, thrust: float, exhaust: float):
    """The last state and mass under a random control, or `None` if it hits a body."""
    (km, seconds), spin, is_tight = units, float(len(bodies) > 1), kind.startswith("80%")
    state, elapsed, radius = np.append(start, 1.0), 0.0, EARTH_KM / km
    for span in duration * random.dirichlet(np.full(1 if is_tight else random.integers(3, 9), 3.0)):
        force = thrust * random.choice([0.0, 1.0, random.uniform()], p=[0.25, 0.5, 0.25])
        aim = random.normal(size=(2, 3)) * [[1, 2, 1], [1, 1, 1]]
        if is_tight:
            force, aim = thrust * random.uniform(0.8, 0.95), aim * [[0.3, 1, 0.3], [0.1] * 3]

        def rate(t, x, force=force, aim=aim, span=span, elapsed=elapsed):
            r, v = x[:3], x[3:6]
            pull = spin * np.array([r[0] + 2 * v[1], r[1] - 2 * v[0], 0])
            offsets = [r - [centre, 0, 0] for _, centre, _ in bodies]
            pulls = [-b[0] * d / (d @ d) ** 1.5 for b, d in zip(bodies, offsets, strict=True)]
            if kind == "J2":
                shape = r * (5 * r[2] ** 2 / (r @ r) - np.array([1, 1, 3]))
                pull += 1.5 * J2 * radius**2 * shape / (r @ r) ** 2.5
            if kind == "eclipses":
                # Off in a shadow that is wider than the real one, however the Sun has moved.
                moved = 0.03 + (elapsed + t) * seconds * math.tau / 3.156e7
                clearance = math.hypot(r[1], r[2]) / (1.05 * radius + moved * abs(r[0]))
                force *= np.clip(5 * max(clearance - 1, r[0] / radius - 0.3), 0, 1)
            out = offsets[np.argmax([g @ g for g in pulls])]
            axes = np.array([out, np.cross(np.cross(out, v), out), np.cross(out, v)])
            push = (aim[0] + aim[1] * t / span) @ (axes / np.linalg.norm(axes, axis=1)[:, None])
            push *= force / x[6] / np.linalg.norm(push)
            return [*v, *(pull + sum(pulls) + push), -force / exhaust]

        events = [lambda t, x, b=b: np.linalg.norm(x[:3] - [b[1], 0, 0]) - b[2] for b in bodies]
        for event in events:
            event.terminal = True
        leg = solve_ivp(rate, (0, span), state, "DOP853", rtol=1e-10, atol=1e-12, events=events)
        if leg.status:
            return None
        state, elapsed = leg.y[:, -1], elapsed + span
    return state if state[6] < 1 else None


def orbit_of(state: np.ndarray, km: float) -> dict:
    """Its elements, but for the anomaly."""
    r, v = state[:3], state[3:6]
    pole = np.cross(r, v)
    shape, node = np.cross(v, pole) - r / np.linalg.norm(r), np.cross([0, 0, 1], pole)
    argp = math.atan2(np.cross(node, shape) @ pole / np.linalg.norm(pole), node @ shape)
    angles = math.atan2(math.hypot(*pole[:2]), pole[2]), math.atan2(node[1], node[0]), argp
    elements = {
        key: f"{angle} rad" for key, angle in zip(("i", "raan", "argp"), angles, strict=True)
    }
    return {"elements": elements | {"p": f"{pole @ pole * km} km", "e": math.hypot(*shape)}}


def between_periodic_orbits(random) -> ta.Transfer:
    def end() -> dict:
        point, branch = str(random.choice(["L1", "L2"])), str(random.choice(["north", "south"]))
        choices = [
            {
                "family": "halo",
                "point": point,
                "branch": branch,
                "amplitude": f"{random.uniform(8e3, 3e4)} km",
            },
            {"family": "lyapunov", "point": point, "amplitude": f"{random.uniform(5e3, 1.8e4)} km"},
            {
                "family": "nrho",
                "point": "L2",
                "branch": branch,
                "period": f"{random.uniform(6.5, 9)} d",
            },
            {"family": "dro", "amplitude": f"{random.uniform(4e4, 8e4)} km"},
        ]
        return {"periodic": choices[random.integers(4)]}

    spacecraft = {"mass": "1000 kg", "thrust": f"{random.uniform(0.3, 0.6)} N", "isp": "2000 s"}
    table = {"dynamics": {"model": "cr3bp", "system": "Earth-Moon"}, "spacecraft": spacecraft}
    table |= {
        "departure": end(),
        "arrival": end(),
        "duration": {"max": f"{random.uniform(35, 55)} d"},
    }
    return ta.Transfer.from_table(table)


def from_a_low_orbit(random) -> tuple[ta.Transfer, float] | None:
    """A burn to near the speed of escape, and two more on the way; and their propellant."""
    model = ta.CR3BP("Earth-Moon")
    (km, seconds), is_lunar = model.natural_units(), bool(random.integers(2))
    gm, centre, radius_km = (MU, 1 - MU, 1738.0) if is_lunar else (1 - MU, -MU, EARTH_KM)
    radius = (radius_km + random.uniform(100, 1000)) / km
    speed = math.sqrt(gm / radius)
    state = on_conic(random, 0.0, random.uniform(0, math.pi)) * np.repeat([radius, speed], 3)
    burns = [state[3:] * random.uniform(0.36, 0.44 if is_lunar else 0.405)]
    burns += [random.normal(size=3) * random.uniform(0.01, 0.1) for _ in range(2)]
    start = state = state + np.array([centre, 0, 0, state[1], -state[0], 0])

    def rate(_, x):
        pull = np.array([x[0] + 2 * x[4], x[1] - 2 * x[3], 0])
        for share, place in ((1 - MU, -MU), (MU, 1 - MU)):
            offset = x[:3] - [place, 0, 0]
            pull -= share * offset / (offset @ offset) ** 1.5
        return [*x[3:], *pull]

    spans = random.uniform(0.3, 1.5, 2)
    for burn, span in zip(burns, spans, strict=False):
        kicked = state + np.pad(burn, (3, 0))
        path = solve_ivp(rate, (0, span), kicked, "DOP853", rtol=1e-10, atol=1e-12).y.T
        for place, surface_km in ((-MU, EARTH_KM), (1 - MU, 1738.0)):
            if np.linalg.norm(path[:, :3] - [place, 0, 0], axis=1).min() * km < surface_km + 90:
                return None
        state = path[-1]
    departure, arrival = (
        {"position": [*(x[:3] * km), "km"], "velocity": [*(x[3:] * km / seconds), "km/s"]}
        for x in (start, state + np.pad(burns[2], (3, 0)))
    )
    table = {
        "dynamics": model.to_table(),
        "spacecraft": {"mass": "1000 kg", "exhaust_velocity": "3 km/s"},
        "departure": departure,
        "arrival": arrival,
        "duration": f"{spans.sum() * seconds} s",
    }
    delta_v = np.linalg.norm(burns, axis=1).sum() * km / seconds
    return ta.Transfer.from_table(table), -1000 * math.expm1(-delta_v / 3)


def draw(seed: int) -> Drawn:
    kind, random = list(KINDS)[seed % len(KINDS)], np.random.default_rng(seed)
    if kind == "periodic ends":
        return Drawn(kind, between_periodic_orbits(random), math.inf)
    while kind == "impulses from low orbits":
        if found := from_a_low_orbit(random):
            return Drawn(kind, *found)
    regime, state = str(random.choice(KINDS[kind])), None
    while state is None:
        model, (km, seconds), start, duration, bodies, reach = setting(regime, random)
        exhaust = random.uniform(15, 35) * seconds / km
        thrust = -math.expm1(-reach / exhaust) * exhaust / duration
        state = flown(random, kind, (km, seconds), start, duration, bodies, thrust, exhaust)
    ends = [
        orbit_of(x, km)
        if kind.startswith("free phases")
        else {"position": [*(x[:3] * km), "km"], "velocity": [*(x[3:6] * km / seconds), "km/s"]}
        for x in (start, state)
    ]
    spacecraft = {"mass": "1000 kg", "thrust": f"{1e6 * thrust * km / seconds**2} N"}
    table = {
        "dynamics": model.to_table() | ({"j2": True} if kind == "J2" else {}),
        "spacecraft": spacecraft | {"exhaust_velocity": f"{exhaust * km / seconds} km/s"},
        "departure": ends[0] | ({"epoch": EQUINOX} if kind == "eclipses" else {}),
        "arrival": ends[1],
        "duration": f"{duration * seconds} s",
    }
    if kind == "eclipses":
        table["eclipses"] = {"bodies": ["Earth"]}
    if kind.endswith("duration"):
        table["duration"] = {"max": f"{random.uniform(1.0, 1.5) * duration * seconds} s"}
    if kind == "least time":
        del table["duration"]
        return Drawn(
            kind, ta.Transfer.from_table(table | {"objective": "time"}), duration * seconds / 86400
        )
    return Drawn(kind, ta.Transfer.from_table(table), 1000 * float(1 - state[6]))

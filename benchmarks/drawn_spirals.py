"""Seeded spirals about the Earth, as a user would state them."""

import math

import numpy as np

import thrustarc as ta

GM, RADIUS = 398600.4418, 6378.137


def _orbit(random: np.random.Generator) -> tuple[float, float]:
    """The semi-major axis and eccentricity of a low, medium, high or transfer orbit."""
    kind = random.choice(["low", "medium", "high", "transfer"], p=[0.35, 0.2, 0.25, 0.2])
    if kind == "transfer":
        low, high = RADIUS + random.uniform(300, 2000), random.uniform(18_000, 50_000)
        return (low + high) / 2, (high - low) / (high + low)
    span = {"low": (6900, 8400), "medium": (10_000, 30_000), "high": (38_000, 60_000)}[kind]
    a = random.uniform(*span)
    return a, random.choice([0, random.uniform(0, min(0.3, 1 - 6800 / a))])


def draw(seed: int) -> ta.Transfer:
    """Of 60 to 1,500 revolutions. Half have J2, half eclipses, and half are for least fuel."""
    random = np.random.default_rng(seed)
    (a0, e0), (a1, e1) = _orbit(random), _orbit(random)
    has_j2, has_eclipses, is_fuel = (random.random(3) < 0.5).tolist()
    i0 = random.uniform(0, 180)
    i1 = float(np.clip(i0 + random.uniform(-30, 30) * random.choice([0.1, 1.0]), 0, 180))
    node, apse, anomaly = random.uniform(0, 360, 3)
    first = {"a": f"{a0} km", "e": e0, "i": f"{i0} deg", "raan": f"{node} deg"}
    if random.random() < 0.6:
        first |= {"argp": f"{apse} deg", "true_anomaly": f"{anomaly} deg"}
    last = {"a": f"{a1} km", "e": e1, "i": f"{i1} deg"}
    if not has_j2 and random.random() < 0.5:
        last["raan"] = f"{node + random.uniform(-10, 10)} deg"

    speeds = math.sqrt(GM / a0), math.sqrt(GM / a1)
    turn = math.hypot(math.pi / 2 * math.radians(i1 - i0), 0.65 * (e1 - e0), 0.2 * ("raan" in last))
    delta_v = math.sqrt(speeds[0] ** 2 + speeds[1] ** 2 - 2 * math.prod(speeds) * math.cos(turn))
    rate = np.mean(np.linspace(*speeds) ** 3) / GM / math.tau
    turns, spare = math.exp(random.uniform(math.log(60), math.log(1500))), random.uniform(1.3, 2.5)
    seconds = min(turns / rate, 3 * 365 * 86400)
    spare = spare * (1 + 0.4 * has_eclipses) if is_fuel else 1.0
    table = {
        "dynamics": {"model": "two-body", "body": "Earth", "j2": has_j2},
        "spacecraft": {
            "mass": "1000 kg",
            "thrust": f"{1e6 * spare * delta_v / seconds} N",
            "isp": f"{random.uniform(1200, 3500)} s",
        },
        "departure": {"elements": first},
        "arrival": {"elements": last},
        "objective": "fuel" if is_fuel else "time",
    }
    if is_fuel:
        table["duration"] = f"{seconds} s"
    if has_eclipses:
        table["eclipses"] = {"bodies": ["Earth"]}
        table["departure"]["epoch"] = f"2028-{random.integers(1, 13):02d}-15"
    return ta.Transfer.from_table(table)

"""How often `auto` solves a problem that is feasible by construction.

    python benchmarks/unseen.py [--first 1000] [--count 200] [--limit "60 s"]

Each seed flies a random throttle and steering history with SciPy, and aims at where it ends. Seeds
under 1000 were used in development. Cases are saved as they come, and a second run of the same
code resumes.
"""

import argparse
import math
import statistics
import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from timing import machine

import thrustarc as ta
from thrustarc.support import units

sys.path.append(str(Path(__file__).parent.parent / "studies"))
from study import Study

STUDY = Study(__file__)
REGIMES = ("heliocentric", "Earth orbit", "CR3BP")
MU = ta.CR3BP("Earth-Moon").mass_ratio
SUN, EARTH = 132712440041.279419, 398600.4418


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


def draw(seed: int) -> tuple[str, ta.Transfer, float]:
    """The regime, the problem, and the share of the mass that the drawn control burns."""
    regime, random = REGIMES[seed % 3], np.random.default_rng(seed)
    while True:
        model, (km, seconds), start, duration, bodies, reach = setting(regime, random)
        spin, exhaust = float(regime == "CR3BP"), random.uniform(15, 35) * seconds / km
        thrust, legs = -math.expm1(-reach / exhaust) * exhaust / duration, random.integers(3, 9)
        state, is_clear = np.append(start, 1.0), True
        for span in duration * random.dirichlet(np.full(legs, 3.0)):
            force = thrust * random.choice([0.0, 1.0, random.uniform()], p=[0.25, 0.5, 0.25])
            aim = random.normal(size=(2, 3)) * [[1, 2, 1], [1, 1, 1]]

            def rate(t, x, force=force, aim=aim, span=span, bodies=bodies, spin=spin, c=exhaust):
                r, v = x[:3], x[3:6]
                pull = spin * np.array([r[0] + 2 * v[1], r[1] - 2 * v[0], 0])
                offsets = [r - [centre, 0, 0] for _, centre, _ in bodies]
                pulls = [-b[0] * d / (d @ d) ** 1.5 for b, d in zip(bodies, offsets, strict=True)]
                out = offsets[np.argmax([g @ g for g in pulls])]
                axes = np.array([out, np.cross(np.cross(out, v), out), np.cross(out, v)])
                push = (aim[0] + aim[1] * t / span) @ (axes / np.linalg.norm(axes, axis=1)[:, None])
                push *= force / x[6] / np.linalg.norm(push)
                return [*v, *(pull + sum(pulls) + push), -force / c]

            events = [lambda t, x, b=b: np.linalg.norm(x[:3] - [b[1], 0, 0]) - b[2] for b in bodies]
            for event in events:
                event.terminal = True
            leg = solve_ivp(rate, (0, span), state, "DOP853", rtol=1e-10, atol=1e-12, events=events)
            state, is_clear = leg.y[:, -1], is_clear and leg.status == 0
            if not is_clear:
                break
        if is_clear and state[6] < 1:
            break
    ends = [
        ta.State(position=[*(x[:3] * km), "km"], velocity=[*(x[3:6] * km / seconds), "km/s"])
        for x in (start, state)
    ]
    spacecraft = ta.Spacecraft(
        mass="1000 kg",
        thrust=f"{1e6 * thrust * km / seconds**2} N",
        exhaust_velocity=f"{exhaust * km / seconds} km/s",
    )
    parts = {"departure": ends[0], "arrival": ends[1], "duration": f"{duration * seconds} s"}
    return regime, ta.Transfer(dynamics=model, spacecraft=spacecraft, **parts), float(1 - state[6])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--limit", default="60 s")
    options = parser.parse_args()
    drawn = [draw(seed) for seed in range(options.first, options.first + options.count)]
    cases = [transfer.to_table() for _, transfer, _ in drawn]
    # A sweep would reuse what it found under a longer limit, so each limit has its own folder.
    name = f"limit-{units.seconds(options.limit, '--limit'):g}s"
    limits = {"time_limit": options.limit, "grace": "1 min"}
    found = STUDY.sweep(name, {}, cases=cases, name="Unseen", figures=False, **limits)
    print(machine(), found, sep="\n")
    print("| Regime | Solved | Median propellant, of that drawn | Median time |")
    print("| --- " * 4 + "|")
    for regime in (*REGIMES, "all"):
        pairs = zip(found, drawn, strict=True)
        chosen = [(case, burnt) for case, (kind, _, burnt) in pairs if regime in ("all", kind)]
        if not chosen:
            continue
        shares = [c.summary["propellant_kg"] / (1000 * burnt) for c, burnt in chosen if c.verified]
        ratios = [share for share in shares if share <= 1]
        seconds = statistics.median(case.summary.get("wall_s", math.inf) for case, _ in chosen)
        middle = statistics.median(ratios or [math.nan])
        print(f"| {regime} | {len(ratios)} of {len(chosen)} | {middle:.2f} | {seconds:.1f} s |")


if __name__ == "__main__":
    main()

"""thrustarc beside ASSET, which has a hand-made guess, on the same number of threads.

    pip install asset_asrl
    python benchmarks/peers.py

ASSET's meshes and options follow those of its own examples. Each side's time runs from stating
the problem to the answer; ours includes verification. Ours is timed twice: given the count of
revolutions, a method and one start, as ASSET is; and given nothing. For Betts' problem ASSET's
guess is a flown path, which we have no way to state, so there both are given nothing.
"""

import math
import os
import runpy
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from timing import machine, median_times

import thrustarc as ta
from thrustarc.engine.threads import thread_count
from thrustarc.models.problem.coordinates import EquinoctialCoordinates

BETTS = Path(__file__).parent.parent / "examples" / "betts.py"
NAMES = ("earth-mars", "earth-dionysus", "betts")
TURNS = {"earth-mars": 0, "earth-dionysus": 5}


def ours(name: str, is_told: bool = False) -> float:
    stated = (
        runpy.run_path(str(BETTS))["transfer"] if name == "betts" else ta.example(name).transfer
    )
    if is_told and name in TURNS:
        transfer = replace(stated, revolutions=TURNS[name])
        segments = 30 + 14 * TURNS[name]
        rough = ta.Lambert(segments=segments, starts=1, smoothing=0.1, gradient_tolerance=0.01)
        solution = ta.solve(transfer, "indirect", guess=ta.solve(transfer, rough, strict=False))
    else:
        solution = ta.solve(replace(stated, revolutions=None))
    return solution.trajectory.last_state[6] if name == "betts" else solution.final_mass.m


def gauss(vf, elements, push):
    p, f, g, h, k, longitude = elements.tolist()
    radial, along, normal = push.tolist()
    cos, sin = vf.cos(longitude), vf.sin(longitude)
    w, rise = 1 + f * cos + g * sin, (h * sin - k * cos) * normal
    tilt = (1 + h * h + k * k) * normal / (2 * w)
    rates = [
        2 * p * along / w,
        radial * sin + (((w + 1) * cos + f) * along - g * rise) / w,
        -radial * cos + (((w + 1) * sin + g) * along + f * rise) / w,
        tilt * cos,
        tilt * sin,
        (w / p) ** 2 + rise / w,
    ]
    return vf.stack(rates) * vf.sqrt(p)


def quiet(phase) -> None:
    phase.setThreads(thread_count(), thread_count())
    phase.optimizer.set_PrintLevel(3)
    phase.optimizer.set_EContol(1e-9)


def asset_rendezvous(name: str, segments: int):
    import asset_asrl

    vf, oc = asset_asrl.VectorFunctions, asset_asrl.OptimalControl
    problem = ta.example(name).transfer.scaled
    first, last = EquinoctialCoordinates(problem, np.eye(3)).convert(0.0, problem.ends.nearest())
    engine, duration = problem.propulsion, problem.timing.longest
    thrust = engine.rated_thrust
    last[5] = first[5] + (last[5] - first[5]) % math.tau + TURNS[name] * math.tau

    def solve() -> float:
        x = oc.ODEArguments(7, 3)
        equations = vf.Arguments(9)
        rates = gauss(vf, equations.head(6), equations.tail(3))
        moving = rates.eval(vf.stack(x.head(6), x.UVec() * thrust / x[6]))
        ode = oc.ODEBase(vf.stack(moving, -thrust * engine.consumption * x.UVec().norm()), 7, 3)
        shares = np.linspace(0, 1, 500)
        guess = [
            np.array([*(first + s * (last - first)), 1, s * duration, 0, 0.5, 0]) for s in shares
        ]
        phase = ode.phase("LGL5", guess, segments)
        phase.setControlMode("BlockConstant")
        phase.addBoundaryValue("Front", range(8), [*first, 1, 0])
        phase.addBoundaryValue("Back", [*range(6), 7], [*last, duration])
        phase.addLUNormBound("Path", range(8, 11), 1e-6, 1, 1)
        phase.addValueObjective("Back", 6, -1.0)
        quiet(phase)
        phase.optimizer.set_OptLSMode("AUGLANG")
        phase.optimizer.set_MaxLSIters(2)
        phase.optimizer.set_MaxAccIters(200)
        phase.optimizer.set_BoundFraction(0.997)
        phase.optimizer.set_deltaH(1e-6)
        phase.optimize()
        return phase.returnTraj()[-1][6] * problem.scales.mass_kg

    return solve


def asset_betts() -> float:
    import asset_asrl

    vf, oc = asset_asrl.VectorFunctions, asset_asrl.OptimalControl
    feet, gm, g0 = 20925662.73, 1.407645794e16, 32.174
    seconds = math.sqrt(feet**3 / gm)
    thrust, exhaust = 4.446618e-3 * g0 * seconds**2 / feet, 450 * g0 * seconds / feet
    x = oc.ODEArguments(7, 3, 1)
    p, f, g, h, k, longitude = x.head(6).tolist()
    cos, sin, square = vf.cos(longitude), vf.sin(longitude), 1 + h * h + k * k
    # The pole in radial, transverse and normal axes, and then the inverse of the radius.
    parts = [
        2 * (h * sin - k * cos) / square,
        2 * (h * cos + k * sin) / square,
        (2 - square) / square,
    ]
    up, ahead, out, near = vf.Arguments(4).tolist()
    terms = {
        2: (1.082639e-3, 1.5 * up**2 - 0.5, 3 * up),
        3: (-2.565e-6, 2.5 * up**3 - 1.5 * up, 7.5 * up**2 - 1.5),
        4: (-1.608e-6, 4.375 * up**4 - 3.75 * up**2 + 0.375, 17.5 * up**3 - 7.5 * up),
    }
    outward = vf.sum([j * (n + 1) * value * near ** (n + 2) for n, (j, value, _) in terms.items()])
    north = vf.sum([-j * slope * near ** (n + 2) for n, (j, _, slope) in terms.items()])
    zonal = vf.stack([outward, north * ahead, north * out]).eval(
        vf.stack([*parts, (1 + f * cos + g * sin) / p])
    )
    force, equations = thrust * (1 + x.PVar(0) / 100), vf.Arguments(9)
    push = zonal + x.UVec().normalized() * force / x[6]
    moving = gauss(vf, equations.head(6), equations.tail(3)).eval(vf.stack(x.head(6), push))
    ode = oc.ODEBase(vf.stack(moving, -force / exhaust), 7, 3, 1)

    y = vf.Arguments(6)
    cos, sin = vf.cos(y[5]), vf.sin(y[5])
    velocity = vf.stack([y[1] * sin - y[2] * cos, 1 + y[1] * cos + y[2] * sin, 0 * y[0]])
    start = np.array(
        [21837080.052835 / feet, 0, 0, -0.25396764647494, 0, math.pi, 1, 0, 0, 1, 0, -25]
    )
    guess = ode.integrator(0.1, velocity.normalized(), range(6)).integrate_dense(
        start, 90000 / seconds
    )
    phase = ode.phase("LGL5", guess, 16)
    phase.integrator.setStepSizes(0.1, 0.001, 10)
    phase.addBoundaryValue("Front", range(8), start[:8])
    phase.addEqualCon("Path", vf.Arguments(3).norm() - 1, [8, 9, 10])
    phase.setControlMode("NoSpline")
    phase.addLUFuncBound("Path", y[0] / (1 + y[1] * cos + y[2] * sin), range(6), 1, 10)
    p, f, g, h, k, _ = y.tolist()
    ends = [
        p - 40007346.015232 / feet,
        f * f + g * g - 0.73550320568829**2,
        h * h + k * k - 0.61761258786099**2,
        f * h + g * k,
    ]
    phase.addEqualCon("Back", vf.stack(ends), range(6))
    phase.addInequalCon("Back", g * h - k * f, range(6))
    phase.addLUVarBound("ODEParams", 0, -50, 0)
    phase.addLowerVarBound("Back", 6, 0.05)
    phase.addValueObjective("Back", 6, -1.0)
    quiet(phase)
    phase.setAdaptiveMesh(True)
    phase.setMeshErrorEstimator("integrator")
    phase.setMeshTol(1e-7)
    phase.PrintMeshInfo = False
    phase.optimize_solve()
    return phase.returnTraj()[-1][6]


def cold(name: str) -> float:
    """A new process, with nothing compiled."""
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        environment = os.environ | {"THRUSTARC_CACHE": cache}
        subprocess.run([sys.executable, __file__, name], env=environment, check=True)
        return time.perf_counter() - started


def main() -> None:
    theirs = [asset_rendezvous(NAMES[0], 64), asset_rendezvous(NAMES[1], 160), asset_betts]
    print(machine())
    print(
        "| Problem | Masses: told, untold, ASSET | ASSET | Told | Untold | Ratios | Untold, cold |"
    )
    print("| --- " * 7 + "|")
    for name, asset in zip(NAMES, theirs, strict=True):
        sides = {"told": partial(ours, name, True), "untold": partial(ours, name), "ASSET": asset}
        masses = ", ".join(f"{side():.7g}" for side in sides.values())
        told, untold, other = median_times(sides, 3).values()
        times = f"{other:.2f} s | {told:.2f} s | {untold:.2f} s"
        ratios = f"{told / other:.1f}, {untold / other:.1f}"
        print(f"| {name} | {masses} | {times} | {ratios} | {cold(name):.1f} s |", flush=True)


if __name__ == "__main__":
    ours(sys.argv[1]) if sys.argv[1:] else main()

"""The default engine against heyoka, job by job, in CPU time. It needs the extra `heyoka`.

Each job is set up as the methods set it up, with the same tolerance on both sides. First use
runs from the equations to the first result, with empty caches.
"""

import os
import tempfile
import time

import casadi as ca
import numpy as np
from engine import SPIRAL, canonical_of, launch, swarm_generations
from guidance import flights
from timing import machine, median_times

import thrustarc as ta
from thrustarc.engine import Arcs, using_threads
from thrustarc.transcriptions.indirect.canonical import POINT

ENGINES = ("compiled", "heyoka")


def swarm_job(name, particles):
    generations = swarm_generations(name, particles)

    def job():
        flow = canonical_of(name).flow
        return lambda: [flow.propagate(*each, 0.0, 1.0).states for each in generations][-1]

    return f"A swarm's flight on `{name}`", particles * len(generations), job


def spiral_leg(canonical):
    (state,), (parameters,) = launch(canonical, [SPIRAL], 0.0)
    return np.concatenate([state[:-1], parameters[:-1]])


def trace_job():
    canonical = canonical_of("gto-to-halo")
    return lambda: canonical.trace(spiral_leg(canonical)).states(1.0)


def sensitivity_job():
    canonical = canonical_of("gto-to-halo")
    costates = np.eye(POINT + 1)[None, :, 7:14]
    return lambda: canonical.fly_with_sensitivities(spiral_leg(canonical)[None], costates)[1]


def arcs_job():
    problem, state = ta.example("dro-to-dro").transfer.scaled, ca.SX.sym("x", 6)
    arcs = Arcs(state, problem.forces.coast_rate(ca.SX(0), state))
    starts = problem.ends.departure.at(np.linspace(0, 2 * np.pi, 300)[:, None])[:, :6]
    spans, weights = np.full(300, 0.1), np.ones((300, 6))

    def evaluate():
        arcs.ends(starts, spans)
        return arcs.hessians(starts, spans, weights, arcs.jacobians(starts, spans))

    return evaluate


def guidance_job():
    _, rollouts, span = flights()

    def job():
        problem = ta.example("gto-to-nrho")
        flow = problem.method.law(problem.transfer.scaled).search_flow
        return lambda: flow.propagate(rollouts.states, rollouts.parameters, 0.0, span).states

    return "Guidance for 320 days, with tables and eclipses", len(rollouts.states), job


def compare(label, count, job):
    calls, waits, results = {}, [], []
    for engine in ENGINES:
        os.environ["THRUSTARC_ENGINE"], started = engine, time.process_time()
        calls[engine] = job()
        results.append(calls[engine]())
        waits.append(time.process_time() - started)
    del os.environ["THRUSTARC_ENGINE"]
    times = list(median_times(calls, 5, time.process_time).values())
    difference = np.nanmedian(np.abs(results[0] - results[1]) / (1 + np.abs(results[1])))
    cells = [label, *(f"{1e3 * each / count:.3g}" for each in times), f"{times[0] / times[1]:.2f}"]
    cells += [f"{max(wait - each, 0):.2f}" for wait, each in zip(waits, times, strict=True)]
    print(f"| {' | '.join(cells)} | {difference:.0e} |", flush=True)


if __name__ == "__main__":
    print(machine())
    print("| Job | Ours, ms | heyoka, ms | Ratio | Our first use, s | heyoka's | Difference |")
    print("| --- " * 7 + "|")
    with tempfile.TemporaryDirectory() as cache, using_threads(1):
        os.environ["XDG_CACHE_HOME"] = os.environ["THRUSTARC_CACHE"] = cache
        compare("One precise trace of a spiral", 1, trace_job)
        compare("Its sensitivities to seven co-states", 1, sensitivity_job)
        compare("300 arcs, with Jacobians and Hessians", 1, arcs_job)
        compare(*swarm_job("gto-to-halo", 2000))
        compare(*swarm_job("halo-to-halo", 500))
        compare(*guidance_job())

"""A swarm's flights from the NRHO, on one core, against SciPy's DOP853 with the same eclipses.

python benchmarks/guidance.py
"""

import time

import casadi as ca
import numpy as np
from scipy.integrate import solve_ivp
from timing import machine, median_times, peak_memory_mb

import thrustarc as ta
from thrustarc.engine import Outcome, using_threads
from thrustarc.engine.evaluate import BoundCall

DAYS, SWARM = 320, 64


def flights():
    """Random gains that survive the whole time, repeated to fill a swarm."""
    problem = ta.example("gto-to-nrho")
    law = problem.method.law(problem.transfer.scaled)
    simulator, span = problem.method.simulator(law), DAYS * 86400 / law.problem.scales.time_s
    random = np.random.default_rng(0)
    starts = simulator.launch(np.tile(simulator.start_bounds[:, 0], (400, 1)))
    rollouts = simulator.steer(
        starts, random.uniform(*np.transpose(law.candidate.bounds), (400, 5))
    )
    flown = simulator.fly(law.search_flow, rollouts, span)
    nearest = np.argsort(
        np.where(
            flown.outcomes == Outcome.FINISHED,
            simulator.costs(flown) // 2 + law.cost_to_go(flown.states)[1][:, 0],
            99,
        )
    )
    return law, rollouts[nearest[:SWARM]], span


def by_scipy(law, rollout, span: float, longest_step: float, raw: bool) -> np.ndarray:
    """The times of the shadows' edges. SciPy sees an event only if it lasts past a step's end."""
    system, parameters = law.system, rollout.parameters[0]
    rate, switches = system.function(system.rate), system.function(system.switches)

    def bound(function: ca.Function):
        if not raw:
            return lambda t, x: function(t, x, parameters, sides).full()[:, 0]
        call = BoundCall(function)

        def evaluate(t, x):
            for target, value in zip(call.inputs, (t, x, parameters, sides), strict=True):
                target[...] = value
            call.run()
            return call.outputs[0].copy()

        return evaluate

    sides, now, state, edges = np.ones(2), 0.0, rollout.states[0], []
    slope, light = bound(rate), bound(switches)
    events = [lambda t, x, i=i: light(t, x)[i] for i in range(2)]
    while now < span:
        for event, side in zip(events, sides, strict=True):
            event.terminal, event.direction = True, 1 - 2 * side
        limits = {"rtol": 1e-10, "atol": 1e-10, "max_step": longest_step}
        leg = solve_ivp(slope, (now, span), state, "DOP853", events=events, **limits)
        now, state = leg.t[-1], leg.y[:, -1]
        for i in np.flatnonzero([len(times) for times in leg.t_events]):
            sides[i] = 1 - sides[i]
            edges.append(now)
    return np.array(edges)


def main() -> None:
    law, rollouts, span = flights()
    unit, first = law.problem.scales.time_s, rollouts[[0]]
    trace = law.final_flow.trace(first.states[0], first.parameters[0], 0.0, span)
    true = trace.switch_times
    # SciPy gets the longest step with which it misses no eclipse.
    for minutes in (480, 240, 120, 60, 30, 15, 8, 4):
        edges = by_scipy(law, first, span, 60 * minutes / unit, raw=True)
        if len(edges) == len(true):
            break
        print(f"steps of up to {minutes} min: {len(edges) // 2} of {len(true) // 2} eclipses")
    print(f"steps of up to {minutes} min: edges agree to {np.abs(edges - true).max() * unit:.2g} s")
    same = rollouts[[0] * SWARM]
    sides = {
        "Compiled engine": lambda: law.search_flow.propagate(
            same.states, same.parameters, 0.0, span
        ),
        "Compiled engine, mixed swarm": lambda: law.search_flow.propagate(
            rollouts.states, rollouts.parameters, 0.0, span
        ),
        "DOP853 calling CasADi": lambda: by_scipy(law, first, span, 60 * minutes / unit, raw=False),
        "DOP853 through raw buffers": lambda: by_scipy(law, first, span, 60 * minutes / unit, True),
    }
    times = median_times(sides, 1, time.process_time)
    each = {name: t / (SWARM if name.startswith("Compiled") else 1) for name, t in times.items()}
    print("| Integrator | Time for a flight | Ratio |\n| --- | --- | --- |")
    for name, seconds in each.items():
        print(f"| {name} | {1000 * seconds:,.0f} ms | {seconds / each['Compiled engine']:,.1f} |")
    print(f"Peak memory {peak_memory_mb():.0f} MB")


if __name__ == "__main__":
    print(machine())
    with using_threads(1):
        main()

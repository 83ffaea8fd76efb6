"""The compiled engine against SciPy, and its SIMD lanes and threads against one scalar core."""

import functools
from time import process_time

import numpy as np
from scipy.integrate import solve_ivp
from timing import machine, median_times, peak_memory_mb

import thrustarc as ta
from thrustarc.engine import make_flow, using_threads
from thrustarc.engine.evaluate import BoundCall
from thrustarc.models.problem.coordinates import CartesianCoordinates
from thrustarc.transcriptions.indirect.canonical import SEARCH_TOLERANCE, Canonical

# Hecht and Botta's trajectory B and the box in which their swarms start, for a cost in propellant.
SPIRAL = np.array([15.6850, 33.0313, -0.0938, -0.1020, 0.0450, -0.0002, 0.1334])
BOX = np.array([[-40, -40, -40, -2, -2, -2, 0], [40, 40, 40, 2, 2, 2, 2]])


def canonical_of(name):
    return Canonical(CartesianCoordinates(ta.example(name).transfer.scaled))


def launch(canonical, costates, smoothing):
    """States and parameters. The engine's time runs from zero to one over the transfer."""
    problem = canonical.coordinate_system.problem
    state, propulsion = problem.ends.departure.at(problem.ends.departure.start), problem.propulsion
    rest = [0, problem.timing.longest, propulsion.rated_thrust, smoothing]
    legs = [[*state, 1, *(row / propulsion.consumption), *rest] for row in costates]
    return canonical.launch(np.array(legs), is_solid=True)


def scipy_flight(system, state, parameters, duration, lean):
    """`solve_ivp`, restarted at each switch. `lean` calls CasADi through its raw buffers."""
    function = system.function(system.rate, system.switches[0])
    call, sides = BoundCall(function), np.array([0.0, 1.0, 1.0])

    def outputs(time, y):
        if not lean:
            return [out.full().ravel() for out in function(time, y, parameters, sides)]
        for target, value in zip(call.inputs, (time, y, parameters, sides), strict=True):
            target[:] = value
        call.run()
        return [out.copy() for out in call.outputs]

    def switch(time, y):
        return outputs(time, y)[1][0]

    switch.terminal, time = True, 0.0
    sides[0] = switch(0.0, state) > 0
    while time < duration:
        switch.direction = -1 if sides[0] else 1
        arc = solve_ivp(
            lambda t, y: outputs(t, y)[0],
            (time, duration),
            state,
            "DOP853",
            events=switch,
            rtol=1e-13,
            atol=1e-14,
        )
        time, state, sides[0] = arc.t[-1], arc.y[:, -1], 1 - sides[0]
    return state


def spiral():
    canonical = canonical_of("gto-to-halo")
    system, duration = canonical.system, 1.0
    (state,), (parameters,) = launch(canonical, [SPIRAL], 0.0)
    reference = make_flow(system, 1e-20).trace(state, parameters, 0.0, duration)

    def error(end):
        return np.abs(end[:6] - reference.states(duration)[:6]).max()

    def compiled(flow):
        return flow.propagate(state, parameters, 0.0, duration).states[0]

    plain = functools.partial(scipy_flight, system, state, parameters, duration, False)
    lean = functools.partial(scipy_flight, system, state, parameters, duration, True)
    allowed = error(lean())
    for tolerance in 10.0 ** -np.arange(11, 17):
        flow = make_flow(system, tolerance, lanes=1)
        if error(compiled(flow)) <= allowed:
            break
    times = median_times(
        {"plain": plain, "lean": lean, "compiled": lambda: compiled(flow)}, 7, process_time
    )
    print(f"Bang-bang spiral, {len(reference.switch_times)} switches")
    print(f"  compiled engine         {times['compiled'] * 1e3:8.2f} ms", end="")
    print(f"  error {error(compiled(flow)):.1e} at tolerance {tolerance:.0e}")
    for key, label in (("plain", "DOP853 calling CasADi"), ("lean", "DOP853, raw buffers")):
        ratio = times[key] / times["compiled"]
        print(f"  {label:<23} {times[key] * 1e3:8.2f} ms", end="")
        print(f"  error {allowed:.1e}, {ratio:.0f} times slower")


def swarm_generations(name, particles):
    """States and parameters that one of the paper's swarms really asks for."""
    canonical, asked = canonical_of(name), []
    arrival = canonical.coordinate_system.problem.ends.arrival
    goal = arrival.at(arrival.start)

    def cost(costates):
        asked.append(launch(canonical, costates, 1.0))
        flights = canonical.flow.propagate(*asked[-1], 0.0, 1.0)
        misses = ((flights.states[:, :6] - goal) ** 2) @ [10, 10, 10, 1, 1, 1]
        return np.where(flights.finished, misses, np.inf)

    ta.ParticleSwarm(particles=particles, max_iterations=40).solve(ta.BoxProblem(cost, *BOX))
    return asked[::20]


def swarm(name, particles):
    system, generations = canonical_of(name).system, swarm_generations(name, particles)
    scalar, batch = (make_flow(system, SEARCH_TOLERANCE, lanes=lanes) for lanes in (1, None))

    def evaluate(flow, threads):
        with using_threads(threads):
            for generation in generations:
                flow.propagate(*generation, 0.0, 1.0)

    cases = {"scalar": (scalar, 1), "batch": (batch, 1), "batch, two threads": (batch, 2)}
    times = median_times(
        {key: functools.partial(evaluate, *case) for key, case in cases.items()}, 21
    )
    print(f"Swarm of {particles} on {name}")
    previous = None
    for key, seconds in times.items():
        gain = f"  {previous / seconds:.2f} times the line above" if previous else ""
        print(f"  {key:<23} {particles * len(generations) / seconds:8.0f} flights/s{gain}")
        previous = seconds


if __name__ == "__main__":
    print(machine())
    spiral()
    # The swarm sizes that the paper recommends.
    swarm("gto-to-halo", 2000)
    swarm("halo-to-halo", 500)
    print(f"Peak memory {peak_memory_mb():.0f} MB")

"""The time of an IPOPT iteration: against the same NLP in plain CasADi, and as nodes grow."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import casadi as ca
import numpy as np
from timing import machine, median_times, peak_memory_mb

import thrustarc as ta
from thrustarc.engine import using_threads

ITERATIONS = 20
SOLVER = ta.Ipopt(max_iterations=ITERATIONS, tolerance=1e-16)


def plain_solver(nlp):
    """Every term as a mapped CasADi function, with fixed-step arcs good to 1e-13."""
    equations = nlp.equations
    x, total = ca.MX.sym("x", equations.variables), 0
    for term in equations.terms:
        uses, rows = len(term.rows), term.rows.ravel() % (equations.constraints + 1)
        function = term.element.algebraic(nlp.start[term.columns], term.data).map(uses)
        inputs = ca.reshape(x[term.columns.ravel().tolist()], term.columns.shape[1], uses)
        data = np.broadcast_to(term.data, (uses, term.data.shape[-1])).T
        places = ca.Sparsity.triplet(equations.constraints + 1, len(rows), rows, range(len(rows)))
        total += ca.DM(places, 1.0) @ ca.vec(function(inputs, data))
    options = {"ipopt": SOLVER.ipopt_options(nlp), "print_time": False}
    solver = ca.nlpsol("plain", "ipopt", {"x": x, "f": total[-1], "g": total[:-1]}, options)
    return lambda: solver(x0=nlp.start, lbx=nlp.lower, ubx=nlp.upper, lbg=nlp.least, ubg=nlp.most)


def against_plain(name, guess, nodes):
    nlp = ta.transcribe(guess.transfer, ta.Impulsive(nodes=nodes), guess=guess)
    plain = plain_solver(nlp)
    difference = np.abs(plain()["x"].full().ravel() - SOLVER.solve(nlp).x).max()
    with using_threads(1):
        times = median_times(
            {"ours": lambda: SOLVER.solve(nlp), "plain": plain}, 7, time.process_time
        )
    ours, theirs = (1e3 * times[key] / ITERATIONS for key in ("ours", "plain"))
    print(f"{name}, {nodes} nodes, one core: {ours:.1f} ms an iteration; plain CasADi {theirs:.1f}")
    print(f"  {theirs / ours:.1f} times faster; iterates differ by {difference:.0e}")


def measure(guess, nodes):
    """Runs in a new process, so that its peak memory is its own."""
    SOLVER.solve(ta.transcribe(guess.transfer, ta.Impulsive(nodes=10), guess=guess))
    before, seconds = peak_memory_mb(), []
    nlp = ta.transcribe(guess.transfer, ta.Impulsive(nodes=nodes), guess=guess)
    for _ in range(5):
        started = time.perf_counter()
        iterations = SOLVER.solve(nlp).iterations
        seconds.append((time.perf_counter() - started) / iterations)
    return float(np.median(seconds)), peak_memory_mb() - before


if __name__ == "__main__":
    print(machine())
    context = multiprocessing.get_context("spawn")
    # Started while this process is small: children inherit their parent's peak memory.
    pools = {n: ProcessPoolExecutor(1, context) for n in (300, 1000, 3000)}
    for pool in pools.values():
        pool.submit(int).result()
    nine_turns = replace(ta.example("dro-to-dro").transfer, revolutions=9)
    planar = ta.solve(nine_turns, ta.Impulsive(nodes=200, starts=1))
    spatial = ta.solve(ta.example("vertical-to-planar").transfer, ta.Impulsive(nodes=80, starts=1))
    against_plain("Nine DROs", planar, 300)
    against_plain("Vertical to planar", spatial, 200)
    for nodes, pool in pools.items():
        seconds, memory = pool.submit(measure, planar, nodes).result()
        print(f"{nodes:5d} nodes: {1e6 * seconds / nodes:5.1f} us a node an iteration, ", end="")
        print(f"{memory:5.1f} MB more memory ({1e3 * memory / nodes:.0f} kB a node)")

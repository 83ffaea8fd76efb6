"""Each link as the optimizer sees it: its derivatives, and phases that form a tree."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from problems import rest_to_rest
from scipy import sparse

import thrustarc as ta
from thrustarc.models.phases import Condition, Continuity, Link, PhasedProblem
from thrustarc.models.problem.centred import Centred
from thrustarc.solvers import Budget
from thrustarc.transcriptions import Nodes, NodeScheme
from thrustarc.transcriptions.node_schemes import Gauss
from thrustarc.transcriptions.optimizer import Optimizer
from thrustarc.transcriptions.optimizer.linking import Linker

WINDOW = {"min": "2030-01-01", "max": "2030-06-01"}
LEG = {"min": "100 d", "max": "300 d"}


def tour():
    launch = {"declination": {"max": "28.5 deg"}, "launcher": {"mass_kg": [3000, -50, 0.3]}}
    return PhasedProblem.of(
        ta.Transfer(
            dynamics=ta.TwoBody("Sun"),
            spacecraft=ta.Spacecraft(thrust="0.3 N", isp="3000 s"),
            departure=ta.Body("Earth", epoch=WINDOW, c3={"max": "20 km^2/s^2"}, **launch),
            via=[
                ta.Body("Venus", event="flyby", leg=LEG),
                ta.Body("Earth", event="flyby", powered=True, leg=LEG),
                ta.Body("Mars", event="stop", stay={"min": "10 d", "max": "50 d"}, leg=LEG),
            ],
            arrival=ta.Body("Earth", capture={"periapsis": "7000 km", "e": 0.9}, leg=LEG),
            constraints=[ta.Constraint(lambda end: end.mass * end.time, min=1e9)],
        ).scaled
    )


def three_centres():
    stored = Path(__file__).parents[1] / "stored/format-4/three-centres/problem.toml"
    transfer = ta.read_problem(stored).transfer
    escape, capture = transfer.via
    handover = ta.Anywhere(event="handover", leg=LEG)
    asteroid = ta.Body("Pluto", event="flyby", v_infinity={"max": "9 km/s"})
    via = [replace(escape, engine=None), handover, asteroid, capture]
    arrival = replace(transfer.arrival, engine=None)
    return PhasedProblem.of(replace(transfer, via=via, arrival=arrival).scaled)


def periodic_stop():
    def orbit(point, **keys):
        return ta.Periodic(family="lyapunov", point=point, jacobi=3.15, **keys)

    return PhasedProblem.of(
        ta.Transfer(
            dynamics=ta.CR3BP("Earth-Moon"),
            spacecraft=ta.Spacecraft(mass="500 kg", thrust="1 N", isp="2000 s"),
            departure=orbit("L1"),
            via=[orbit("L2", event="stop", stay={"max": "5 d"})],
            arrival=orbit("L1"),
            duration="40 d",
        ).scaled
    )


def change_of_centre():
    transfer = ta.example("gto-to-lunar-orbit").transfer
    whole = transfer.scaled
    frames = Centred(whole, 0, 1.0), Centred(whole, 1, 0.3)
    plain = PhasedProblem.of(whole).phases[0]
    phases = tuple(replace(plain, problem=frame.problem, frame=frame) for frame in frames)
    return PhasedProblem(whole, phases, (Link(None, 0), Continuity(0, 1, frames), Link(1, None)))


class Euler(NodeScheme):
    """The quickest to build."""

    def step(self, rates, first, inner, last):
        return rates(first, 0.0), []


def straight_line(phase, times):
    first, last = (
        np.append(end.when(time).at(end.start), 1.0)
        for end, time in zip(phase.problem.ends, times, strict=True)
    )
    # Two ends that may be anywhere start from the same state.
    last[:2] += 0.3 * np.allclose(first, last)
    return Nodes(np.linspace(*times, 9), np.linspace(first, last, 9), np.full((9, 3), 1e-3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stated", "kinds"),
    [
        (tour, "Launch Flyby PoweredFlyby Stop Arrival"),
        (three_centres, "Launch Escape Handover Encounter Insertion Arrival"),
        (periodic_stop, "Launch PeriodicStop Arrival"),
        (change_of_centre, "Link Continuity Link"),
    ],
)
def test_the_derivatives_of_each_link_match_finite_differences(stated, kinds):
    problem, random = stated(), np.random.default_rng(1)
    assert [type(link).__name__ for link in problem.links] == kinds.split()
    blocks = [
        Euler(phase).block(straight_line(phase, (3 * n + 0.5, 3 * n + 3)))
        for n, phase in enumerate(problem.phases)
    ]
    linked = Linker(problem).linked(blocks)
    equations, rows = linked.nlp.equations, np.concatenate(linked.link_rows)
    assert all(len(own) for own in linked.link_rows[1:-1])
    x = linked.nlp.start + 0.02 * random.uniform(-1, 1, equations.variables)
    x = np.maximum(x, linked.nlp.lower + 0.01)
    weights = np.zeros(equations.constraints)
    weights[rows] = random.normal(size=len(rows))

    def jacobian(x):
        shape = equations.constraints, equations.variables
        return sparse.csr_array((equations.jacobian(x), equations.jacobian_places), shape)

    entries = equations.hessian(x, 0.0, weights), equations.hessian_places
    upper = sparse.csr_array(entries, (len(x), len(x)))
    for step in 1e-6 * random.normal(size=(3, len(x))):
        change = (equations.residuals(x + step) - equations.residuals(x - step))[rows] / 2
        assert (jacobian(x) @ step)[rows] == pytest.approx(change, rel=1e-5, abs=1e-12)
        change = weights @ (jacobian(x + step) - jacobian(x - step)) / 2
        curvature = (upper + sparse.triu(upper, 1).T) @ step
        assert curvature == pytest.approx(change, rel=1e-4, abs=1e-10)


class Join(Link):
    def conditions(self, junction):
        gaps = junction.after.vector - junction.before.vector
        return [Condition(gaps[row]) for row in range(8)]


@pytest.mark.slow
def test_two_phases_can_branch_from_one():
    """From rest to rest for least energy, where both branches count in the cost."""
    plain = rest_to_rest("energy")

    def phase(departure, arrival, start):
        transfer = replace(plain, departure=departure, arrival=arrival, duration="1.5 s")
        only = PhasedProblem.of(transfer.scaled).phases[0]
        return replace(only, starts=(start, start), is_linked=True)

    goals = [ta.State(position=[2, y, 0, "m"], velocity=[0, 0, 0, "m/s"]) for y in (0.05, -0.05)]
    branches = [phase(ta.Anywhere(), goal, 1.5) for goal in goals]
    phases = (phase(plain.departure, ta.Anywhere(), 0.0), *branches)
    links = Link(None, 0), Join(0, 1), Join(0, 2), Link(1, None), Link(2, None)
    optimizer = Optimizer(PhasedProblem(plain.scaled, phases, links), ta.Ipopt())

    def guess(start):
        times = np.linspace(start, start + 1.5, 9)
        states = np.array([[1 + time / 3, 0, 0, 1 / 3, 0, 0, 1] for time in times])
        return Nodes(times, states, np.tile([0.3 - 0.4 * start, 0.01, 0], (9, 1)))

    blocks = [Gauss(each).block(guess(each.starts[0])) for each in phases]
    solved = optimizer.solve(blocks, Budget())
    trunk, left, right = (each.nodes().states for each in solved.phases)
    assert solved.result.converged
    assert left[0] == pytest.approx(trunk[-1], abs=1e-6)
    assert right[0] == pytest.approx(trunk[-1], abs=1e-6)
    # The closed form: two cubics in time, of which the second counts twice.
    assert trunk[-1, :6] == pytest.approx([1 + 6 / 11, 0, 0, 16 / 33, 0, 0], abs=2e-3)
    assert [left[-1, 1], right[-1, 1]] == pytest.approx([0.05, -0.05])

"""Each scheme's order of convergence, and the flight of a method's own nodes."""

import math
import re
from pathlib import Path

import casadi as ca
import numpy as np
import pytest
from problems import rest_to_rest
from scipy.optimize import fsolve

import thrustarc as ta
from thrustarc.models.phases import PhasedProblem
from thrustarc.transcriptions import Nodes, NodeScheme, fly_nodes
from thrustarc.transcriptions.collocation.mesh import radau
from thrustarc.transcriptions.node_schemes import Gauss

MANUAL = (Path(__file__).parents[2] / "docs/extending.md").read_text("utf-8")
BLOCKS = re.findall(r"```python\n(.*?)```", MANUAL, re.S)
HERMITE_SIMPSON = next(block for block in BLOCKS if "class HermiteSimpson" in block)


def the_manuals_scheme():
    names = {}
    exec(HERMITE_SIMPSON.partition("window =")[0], names)
    return names["HermiteSimpson"]


class Trapezoid(NodeScheme):
    def step(self, rates, first, inner, last):
        return (rates(first, 0.0) + rates(last, 1.0)) / 2, []


def on_unit_circle(time):
    cos, sin = math.cos(time), math.sin(time)
    return np.array([cos, sin, 0, -sin, cos, 0, 1, time])


def kepler_rates(point):
    return ca.vertcat(point[3:6], -point[:3] / ca.norm_2(point[:3]) ** 3, 0, 1)


def error_of_one_step(scheme, width):
    """On a circular orbit."""
    places = [*scheme.inner_places, 1.0]
    unknowns = ca.SX.sym("points", 8 * len(places))
    *inner, last = ca.vertsplit(unknowns, 8)
    first = ca.SX(on_unit_circle(0))
    change, defects = scheme.step(
        lambda point, _: width * ca.vertcat(kepler_rates(point), 0), first, inner, last
    )
    residuals = ca.Function("step", [unknowns], [ca.vertcat(first + change[:8] - last, *defects)])
    exact = np.concatenate([on_unit_circle(width * place) for place in places])
    found = fsolve(lambda x: residuals(x).full().ravel(), exact, xtol=1e-12)
    return np.abs(found - exact)[-8:].max()


@pytest.mark.parametrize(("kind", "order"), [(Trapezoid, 2), (the_manuals_scheme(), 4), (Gauss, 6)])
def test_a_node_scheme_has_its_order(kind, order):
    scheme = kind(PhasedProblem.of(rest_to_rest().scaled).phases[0])
    coarse, fine = (error_of_one_step(scheme, width) for width in (0.3, 0.15))
    assert math.log2(coarse / fine) == pytest.approx(order + 1, abs=0.2)


@pytest.mark.parametrize("degree", [3, 4, 5])
def test_radau_collocation_has_its_order(degree):
    def error(width):
        """Of one step of a harmonic oscillator, which is `y' = i y`."""
        matrix = radau(degree).derivative - 1j * width * np.eye(degree, degree + 1)
        return abs(np.linalg.solve(matrix[:, 1:], -matrix[:, 0])[-1] - np.exp(1j * width))

    assert math.log2(error(1.0) / error(0.5)) == pytest.approx(2 * degree, abs=0.2)


def linear_thrust(problem, count):
    """The least-energy flight from rest to rest, whose thrust falls linearly."""
    times = np.linspace(0, problem.timing.longest, count)
    s, zeros = times / times[-1], np.zeros(count)
    distance, speed = 1 + 3 * s**2 - 2 * s**3, 6 * s * (1 - s) / times[-1]
    states = np.column_stack([distance, zeros, zeros, speed, zeros, zeros, np.ones(count)])
    thrusts = np.column_stack([(6 - 12 * s) / times[-1] ** 2, zeros + 0.02, zeros])
    return Nodes(times, states, thrusts)


def test_nodes_with_a_wrong_thrust_are_corrected_until_they_fly():
    problem = rest_to_rest().scaled
    path, _ = fly_nodes(problem, linear_thrust(problem, 41))
    assert path.last_state[:6] == pytest.approx([2, 0, 0, 0, 0, 0], abs=1e-10)
    # That of the linear thrust, and so nothing was optimized: the least is 0.76.
    assert path.delta_v == pytest.approx(1.0, rel=0.03)


def test_nodes_that_do_not_suit_the_problem_are_refused():
    problem = rest_to_rest().scaled
    nodes = linear_thrust(problem, 5)
    with pytest.raises(ta.ProblemError, match="nodes are given for 2 phases; give 1"):
        fly_nodes(problem, nodes, nodes)
    with pytest.raises(ta.ProblemError, match="thrust is missing"):
        fly_nodes(rest_to_rest(mass="1 kg", isp="300 s").scaled, nodes)
    with pytest.raises(ta.ProblemError, match=r"states has the shape \(5, 6\); give \(5, 7\)"):
        fly_nodes(problem, Nodes(nodes.times, nodes.states[:, :6], nodes.thrusts))
    with pytest.raises(ta.ProblemError, match="times must rise"):
        fly_nodes(problem, Nodes(nodes.times[::-1], nodes.states, nodes.thrusts))


@pytest.mark.slow
@pytest.mark.long
def test_the_manuals_scheme_flies_by_venus_as_radau_collocation_does():
    assert len(HERMITE_SIMPSON.splitlines()) < 60
    names = {}
    exec(HERMITE_SIMPSON, names)
    ours = names["solution"]
    reference = ta.solve(names["transfer"], ta.Mission(candidates=2, effort=0.1))
    assert (ours.status, ours.exact, ours.events[1].body) == ("solved", True, "Venus")
    assert ours.delta_v.m == pytest.approx(reference.delta_v.m, rel=1e-3)

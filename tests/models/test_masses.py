"""Forces that see the mass, and ends that set one."""

import math
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np
import pytest
from problems import rest_to_rest
from scipy.integrate import solve_ivp

import thrustarc as ta
from thrustarc.astro.state_sets import FreeVariable
from thrustarc.models.boundaries.sets import BoundarySet

CRAFT = {"mass": "1 kg", "thrust": "1 N", "exhaust_velocity": "4 m/s"}


@dataclass(frozen=True, eq=False, repr=False)
class Lightened(ta.State):
    def boundary_set(self, dynamics, scales, ephemerides):
        return super().boundary_set(dynamics, scales, ephemerides).with_mass(0.8)


@dataclass(frozen=True, eq=False, repr=False)
class Launched(ta.State):
    """Each unit of speed along x costs mass, as on a launcher's curve."""

    def boundary_set(self, dynamics, scales, ephemerides):
        speed, fixed = ca.SX.sym("speed"), super().boundary_set(dynamics, scales, ephemerides)
        state = fixed.at(fixed.start) + ca.vertcat(0, 0, 0, speed, 0, 0)
        moving = BoundarySet.of(speed, state, (FreeVariable("speed", 0.1, 0.0, 1.0),))
        return replace(moving, mass=ca.Function("mass", [speed], [1 - speed**2]))


def as_kind(kind, state):
    return kind(position=state.position, velocity=state.velocity)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["indirect", "collocation", ta.Impulsive(nodes=20, starts=1), ta.Lambert(segments=40)]
)
def test_a_departure_that_sets_the_mass_is_a_lighter_spacecraft(method):
    whole = ta.example("earth-mars").transfer
    light = replace(whole, spacecraft=replace(whole.spacecraft, mass="800 kg"))
    wanted = ta.solve(light, method)
    found = ta.solve(replace(whole, departure=as_kind(Lightened, whole.departure)), method)
    assert found.propellant.m_as("kg") == pytest.approx(wanted.propellant.m_as("kg"), rel=1e-4)
    assert found.final_mass.m_as("kg") == pytest.approx(wanted.final_mass.m_as("kg"), rel=1e-4)
    assert "mass is off" in str(replace(found, transfer=whole).verify())


def test_guidance_starts_with_the_departures_mass():
    start = ta.State(position=[7000, 0, 0, "km"], velocity=[0, 8.5, 1, "km/s"])
    craft = ta.Spacecraft(mass="300 kg", thrust="3 N", isp="1500 s")
    whole = ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=craft,
        departure=as_kind(Lightened, start),
        arrival=ta.Elements(a="11000 km"),
        objective="time",
    )
    light = replace(whole, departure=start, spacecraft=replace(craft, mass="240 kg"))
    method = ta.Lyapunov(function="q-law", stages=1, rounds=1)
    found, wanted = (ta.solve(each, method).final_mass.m_as("kg") for each in (whole, light))
    assert found == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
def test_a_launch_mass_is_traded_against_launch_speed():
    """To end at speed V, (1 - v^2) exp((v - V) / c) is greatest at v = sqrt(c^2 + 1) - c."""
    base = rest_to_rest(**CRAFT)
    transfer = replace(
        base,
        departure=as_kind(Launched, base.departure),
        arrival=ta.Anywhere(),
        objective=lambda end: -end.mass,
        constraints=[ta.Constraint(lambda end: end.velocity[0], equals="0.5 m/s")],
    )
    with pytest.raises(ta.UnsupportedError, match="an end that decides the mass"):
        ta.solve(replace(base, departure=transfer.departure), "indirect")
    solution, best = ta.solve(transfer, "collocation"), math.sqrt(17) - 4
    assert solution.at("0 s").velocity.m_as("m/s")[0] == pytest.approx(best, abs=1e-4)
    final = (1 - best**2) * math.exp((best - 0.5) / 4)
    assert solution.final_mass.m_as("kg") == pytest.approx(final, abs=1e-6)


def drag(now):
    return -0.2 * now.velocity / now.mass


@pytest.mark.slow
@pytest.mark.parametrize("is_whole_model", [False, True])
def test_shooting_and_collocation_agree_under_drag_that_sees_the_mass(is_whole_model):
    model = ta.CustomDynamics(drag, length="1 m", time="1 s")
    changes = {"dynamics": model} if is_whole_model else {"forces": [drag]}
    transfer = replace(rest_to_rest(**CRAFT), **changes)
    exact, direct = (ta.solve(transfer, method) for method in ("indirect", "collocation"))
    assert exact.final_mass.m_as("kg") == pytest.approx(direct.final_mass.m_as("kg"), abs=1e-7)

    def rate(time, state):
        thrust = exact.at(f"{time} s").thrust.m_as("N")[0]
        return [state[1], (thrust - 0.2 * state[1]) / state[2], -abs(thrust) / 4]

    end = solve_ivp(rate, (0, 3), [1, 0, 1], rtol=1e-7, atol=1e-9).y[:, -1]
    assert end == pytest.approx([2, 0, exact.final_mass.m_as("kg")], abs=1e-4)
    with pytest.raises(ta.UnsupportedError, match="a force that depends on the mass"):
        ta.solve(transfer, "impulsive")


def test_the_rocket_equation_and_the_mass_flow_agree():
    """0.5 N at 3000 s burns 146.839135 kg in 100 d."""
    problem = ta.example("earth-mars", {"spacecraft.isp": "3000 s"}).transfer.scaled
    propulsion, span = problem.propulsion, 100 * 86400 / problem.scales.time_s
    point = propulsion.at(ca.SX(0), ca.SX.ones(7))
    assert 1000 * float(point.mass_flow(point.thrust)) * span == pytest.approx(146.839135)
    delta_v = propulsion.most_delta_v(span, 1.0)
    assert 1000 * (1 - propulsion.mass_ratio(delta_v)) == pytest.approx(146.839135)
    assert propulsion.burn_time(delta_v, 1.0) == pytest.approx(span)
    parts = np.array([0.2, 0.5, 0.3]) * delta_v
    assert propulsion.effective_masses(parts) @ parts == pytest.approx(problem.thrust * span)


def test_the_released_view_can_be_replaced_by_its_flat_names(mars):
    problem = mars.transfer.scaled
    other = replace(problem, thrust=0.25, longest=9.0, departure=problem.arrival, latest_start=1.0)
    assert (other.propulsion.rated_thrust, other.timing.longest) == (0.25, 9.0)
    assert (other.latest_start, other.ends.initial_mass, other.shortest) == (1, 1, problem.shortest)
    assert other.nearest_ends()[0] == pytest.approx(problem.nearest_ends()[1])
    assert replace(problem, extras=replace(problem.extras, always_on=True)).propulsion.always_on

"""Missions with the user's own physics, and with a stop in the CR3BP."""

from dataclasses import replace

import numpy as np
import pytest
from problems import AU_KM
from scipy.integrate import solve_ivp

import thrustarc as ta
from thrustarc.results.loading import verify_folder

QUICK = ta.Mission(candidates=3, effort=0.1)
WINDOW = {"min": "2023-07-01", "max": "2023-11-01"}
BY_VENUS = ta.Transfer(
    dynamics=ta.TwoBody("Sun"),
    spacecraft=ta.Spacecraft(mass="1000 kg", thrust="0.3 N", isp="3000 s"),
    departure=ta.Body("Earth", epoch=WINDOW, c3={"max": "6 km^2/s^2"}),
    via=[ta.Body("Venus", event="flyby", least_altitude="300 km", leg={"max": "220 d"})],
    arrival=ta.Body("Mars", v_infinity={"max": "3 km/s"}, leg={"max": "400 d"}),
)


def solved(transfer, **options):
    solution = ta.solve(transfer, QUICK, threads=1, **options)
    assert (solution.status, solution.exact) == ("solved", True)
    return solution


@pytest.fixture(scope="module")
def plain():
    return solved(BY_VENUS)


def least_radius_au(solution):
    times = np.linspace(0, 1, 5000) * solution.duration
    return np.linalg.norm(solution.at(times).position.m_as("km"), axis=1).min() / AU_KM


@pytest.mark.slow
def test_a_constraint_holds_along_every_leg(plain, tmp_path):
    limit = ta.Constraint(lambda now: now.radius, min="0.63 au", at="path")
    transfer = replace(BY_VENUS, constraints=[limit])
    solution = solved(transfer, guess=plain)
    assert least_radius_au(plain) < 0.625
    assert least_radius_au(solution) == pytest.approx(0.63, abs=1e-4)
    assert solution.delta_v > plain.delta_v
    assert not replace(plain, transfer=transfer).verify().verified
    assert verify_folder(solution.save(tmp_path, figure=False)).exact


@pytest.mark.slow
def test_a_users_objective_of_mass_gives_least_fuel(plain):
    solution = solved(replace(BY_VENUS, objective=lambda end: -end.mass))
    assert solution.propellant.m == pytest.approx(plain.propellant.m, rel=1e-3)


@pytest.mark.slow
def test_a_parameter_is_one_value_for_all_the_legs():
    """The engine's size that is chosen beats a larger and a smaller one that are stated."""

    def payload(final_mass, size):
        return final_mass - 100 * size

    craft = replace(BY_VENUS.spacecraft, thrust_factor=lambda now: now.parameters["size"])
    sized = solved(
        replace(
            BY_VENUS,
            spacecraft=craft,
            parameters={"size": (0.5, 1.5)},
            objective=lambda end: -payload(end.mass, end.parameters["size"]),
        )
    )
    size = sized.parameters["size"]
    payloads = []
    for stated in (size, 0.95 * size, 1.05 * size):
        craft = replace(BY_VENUS.spacecraft, thrust=f"{0.3 * stated} N")
        fixed = solved(replace(BY_VENUS, spacecraft=craft), guess=sized)
        payloads.append(payload(fixed.final_mass.m_as("kg"), stated))
    assert payloads[0] == pytest.approx(payload(sized.final_mass.m_as("kg"), size), abs=0.01)
    assert payloads[0] > max(payloads[1:])


@pytest.mark.slow
@pytest.mark.parametrize("thrust", ["0.3 N", None])
def test_a_constraint_at_the_arrival_binds(thrust):
    transfer = replace(BY_VENUS, spacecraft=replace(BY_VENUS.spacecraft, thrust=thrust))
    free = solved(transfer)
    days = free.duration.m_as("d") - 10
    limit = ta.Constraint(lambda end: end.time, max=f"{days} d")
    transfer = replace(transfer, constraints=[limit])
    assert solved(transfer, guess=free).duration.m_as("d") == pytest.approx(days)
    failures = replace(free, transfer=transfer).verify().verification.failures
    assert any("constraints[0] is broken" in each for each in failures)


def test_impulses_refuse_what_they_cannot_follow():
    limit = ta.Constraint(lambda now: now.mass, min="100 kg", at="path")
    craft = replace(BY_VENUS.spacecraft, thrust=None)
    with pytest.raises(ta.UnsupportedError, match="on the mass with no thrust limit"):
        ta.solve(replace(BY_VENUS, spacecraft=craft, constraints=[limit]))


def test_launch_energy_is_refused_in_the_cr3bp():
    transfer = ta.example("halo-to-halo").transfer
    launch = replace(transfer.departure, c3={"max": "1 km^2/s^2"})
    with pytest.raises(ta.ProblemError, match=r"departure\.c3 has no meaning in the cr3bp"):
        ta.solve(replace(transfer, departure=launch))


def cr3bp_rate(_, state, mu):
    position, velocity = state[:3], state[3:]
    pull = np.array([position[0] + 2 * velocity[1], position[1] - 2 * velocity[0], 0])
    for gm, x in ((1 - mu, -mu), (mu, 1 - mu)):
        offset = position - [x, 0, 0]
        pull -= gm * offset / np.linalg.norm(offset) ** 3
    return [*velocity, *pull]


@pytest.mark.slow
@pytest.mark.long
def test_a_stop_on_a_halo_orbit_is_a_coast_of_the_cr3bp(tmp_path):
    def halo(days, **keys):
        return ta.Periodic(family="halo", point="L2", branch="south", period=f"{days} d", **keys)

    earth_moon = ta.CR3BP("Earth-Moon")
    transfer = ta.Transfer(
        dynamics=earth_moon,
        spacecraft=ta.Spacecraft(mass="1000 kg", thrust="1 N", isp="2000 s"),
        departure=halo(14.7),
        via=[halo(14.3, event="stop", stay={"min": "3 d", "max": "4 d"}, leg="8 d")],
        arrival=halo(13.8, leg="8 d"),
    )
    solution = ta.solve(transfer, threads=1)
    assert solution.exact
    stay, scales = solution.phases[1], transfer.scaled.scales
    assert stay.kind == "stay"
    assert 3 - 1e-6 < (stay.end - stay.start).m_as("d") < 4 + 1e-6

    def state(phase, time):
        point = phase.at(time)
        velocity = point.velocity.m_as("km/s") * scales.time_s
        return np.append(point.position.m_as("km"), velocity) / scales.length_km

    reached, left = state(solution.phases[0], stay.start), state(solution.phases[2], stay.end)
    for seconds, wanted in (((stay.end - stay.start).m_as("s"), left), (14.3 * 86400, reached)):
        span = 0, seconds / scales.time_s
        flown = solve_ivp(
            cr3bp_rate,
            span,
            reached,
            "DOP853",
            args=[earth_moon.mass_ratio],
            rtol=1e-12,
            atol=1e-12,
        )
        assert flown.y[:, -1] == pytest.approx(wanted, abs=1e-6)
    assert verify_folder(solution.save(tmp_path, figure=False)).exact

"""What the matrix of keys measures of an answer, in NumPy alone, and what it expects of that."""

import numpy as np

from thrustarc.astro.bodies import AU_KM, BODIES

EARTH = BODIES["Earth"]


def is_about(measure, value, within):
    """The key states this value, and the answer without it has another."""

    def check(before, after):
        old, new = measure(before), measure(after)
        assert abs(new - value) <= within < abs(old - value), (old, new)

    return check


def is_at_least(measure, value, slack=0.0):
    def check(before, after):
        old, new = measure(before), measure(after)
        assert old < value - slack <= new, (old, new)

    return check


def is_at_most(measure, value, slack=0.0):
    return is_at_least(lambda answer: -measure(answer), -value, slack)


def is_scaled(measure, least, most=np.inf):
    """By a factor in this range."""

    def check(before, after):
        old, new = measure(before), measure(after)
        assert least <= new / old <= most, (old, new)

    return check


def differs(measure, by):
    """For a key whose effect has no sign that is known beforehand."""

    def check(before, after):
        old, new = measure(before), measure(after)
        assert abs(new - old) > by, (old, new)

    return check


def delta_v(answer):
    return answer.delta_v.m_as("m/s")


def days(answer):
    return answer.duration.m_as("d")


def propellant(answer):
    return answer.propellant.m_as("kg")


def exhaust_speed(answer):
    """In m/s, by the rocket equation."""
    return delta_v(answer) / np.log(answer.initial_mass.m / answer.final_mass.m)


def states(answer):
    """Rows of position and velocity, in km and km/s. An estimate's are on its mean orbits."""
    path = answer.trajectory
    return path.states(np.linspace(0, path.duration, 4001))[:, :6] * path.scales.state[:6]


def first_state(answer):
    return answer.trajectory.first_state[:6] * answer.trajectory.scales.state[:6]


def last_state(answer):
    return answer.trajectory.last_state[:6] * answer.trajectory.scales.state[:6]


def elements(state, gm=EARTH.gm):
    """Classical and equinoctial, in km and degrees. Angles are from -180 to 180."""
    position, velocity = state[:3], state[3:]
    momentum = np.cross(position, velocity)
    pole = momentum / np.linalg.norm(momentum)
    shape = np.cross(velocity, momentum) / gm - position / np.linalg.norm(position)
    node, e, p = np.cross([0, 0, 1], pole), np.linalg.norm(shape), momentum @ momentum / gm

    def angle(start, end):
        return np.degrees(np.arctan2(np.cross(start, end) @ pole, start @ end))

    raan, argp = np.degrees(np.arctan2(node[1], node[0])), angle(node, shape)
    true = np.radians(angle(shape, position))
    eccentric = 2 * np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan(true / 2))
    return {
        "a": p / (1 - e**2),
        "p": p,
        "e": e,
        "periapsis_altitude": p / (1 + e) - EARTH.radius,
        "apoapsis_altitude": p / (1 - e) - EARTH.radius,
        "i": np.degrees(np.arccos(pole[2])),
        "raan": raan,
        "argp": argp,
        "true_anomaly": np.degrees(true),
        "mean_anomaly": np.degrees(eccentric - e * np.sin(eccentric)),
        "f": e * np.cos(np.radians(raan + argp)),
        "g": e * np.sin(np.radians(raan + argp)),
        "h": -pole[1] / (1 + pole[2]),
        "k": pole[0] / (1 + pole[2]),
        "L": (raan + angle(node, position) + 180) % 360 - 180,
    }


def first(name):
    return lambda answer: elements(first_state(answer))[name]


def last(name):
    return lambda answer: elements(last_state(answer))[name]


def last_in_au(answer):
    return np.linalg.norm(last_state(answer)[:3]) / AU_KM


def lowest_altitude(answer):
    if answer.is_estimate:
        return min(elements(state)["periapsis_altitude"] for state in states(answer)[::40])
    return np.linalg.norm(states(answer)[:, :3], axis=1).min() - EARTH.radius


def last_jacobi(answer):
    (x, y, z, *velocity), mu = answer.trajectory.last_state[:6], answer.transfer.dynamics.mu
    far, near = np.linalg.norm([[x + mu, y, z], [x - 1 + mu, y, z]], axis=1)
    return x**2 + y**2 + 2 * (1 - mu) / far + 2 * mu / near - np.dot(velocity, velocity)


def speed_out(answer):
    return np.linalg.norm(answer.events[0].v_infinity_out.m_as("km/s"))


def speed_in(place):
    return lambda answer: np.linalg.norm(answer.events[place].v_infinity_in.m_as("km/s"))


def declination(answer):
    return np.degrees(
        np.arcsin(answer.events[0].v_infinity_out.m_as("km/s")[2] / speed_out(answer))
    )


def of_event(place, name, unit):
    return lambda answer: getattr(answer.events[place], name).m_as(unit)


def burn_days(answer):
    """When thrust first starts and last ends."""
    if answer.impulses:
        return [answer.impulses[end].time.m_as("d") for end in (0, -1)]
    return answer.thrust_arcs[0].start.m_as("d"), answer.thrust_arcs[-1].end.m_as("d")

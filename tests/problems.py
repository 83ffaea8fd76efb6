"""Small transfers that several test modules share."""

import math

from casadi import SX

import thrustarc as ta
from thrustarc.models import Dynamics
from thrustarc.models.dynamics.gravity import Attractor

AU_KM, SUN_GM, EARTH_GM = 149597870.7, 132712440018.0, 398600.4418


def on_circle(radius_km, degrees, gm=SUN_GM):
    speed, angle = math.sqrt(gm / radius_km), math.radians(degrees)
    cos, sin = math.cos(angle), math.sin(angle)
    return ta.State(
        position=[radius_km * cos, radius_km * sin, 0, "km"],
        velocity=[-speed * sin, speed * cos, 0, "km/s"],
    )


def too_weak():
    return ta.Transfer(
        dynamics=ta.TwoBody("Sun"),
        spacecraft=ta.Spacecraft(mass="1000 kg", thrust="0.01 N", isp="3000 s"),
        departure=on_circle(AU_KM, 0),
        arrival=on_circle(1.5 * AU_KM, 70),
        duration="100 d",
    )


def quarter_turn():
    return ta.Transfer(
        dynamics=ta.TwoBody(gm="1 km^3/s^2"),
        spacecraft=ta.Spacecraft(mass="1 kg", thrust="10 N", isp="3000 s"),
        departure=on_circle(1, 0, gm=1),
        arrival=on_circle(1, 90, gm=1),
        duration=f"{math.pi / 2} s",
    )


def through_shadows():
    return ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="300 kg", thrust="1 N", isp="1500 s"),
        departure=ta.State(
            position=[7000, 0, 0, "km"], velocity=[0, 8.5, 1, "km/s"], epoch="2027-03-20"
        ),
        arrival=ta.Elements(a="11000 km", e=0.25),
        objective="time",
        eclipses=ta.Eclipses(["Earth"], longest="2 h"),
    )


def rest_to_rest(objective="fuel", **spacecraft):
    """One metre in three seconds, with no other force."""
    return ta.Transfer(
        dynamics=FreeSpace(),
        spacecraft=ta.Spacecraft(**(spacecraft or {"acceleration": "1 m/s^2"})),
        departure=ta.State(position=[1, 0, 0, "m"], velocity=[0, 0, 0, "m/s"]),
        arrival=ta.State(position=[2, 0, 0, "m"], velocity=[0, 0, 0, "m/s"]),
        duration="3 s",
        objective=objective,
    )


class FreeSpace(Dynamics):
    model = "free space"

    def natural_units(self, size_km):
        return 1e-3, 1.0

    def attractors(self, time, scales):
        return [Attractor("origin", 0.0, 0.0, SX.zeros(3))]


def long_raise(thrust="40 mN"):
    """About 380 revolutions at this thrust, through eclipses."""
    return ta.Transfer(
        name="Long raise",
        dynamics=ta.TwoBody("Earth", j2=True),
        spacecraft=ta.Spacecraft(mass="150 kg", thrust=thrust, isp="1300 s"),
        departure=ta.Elements(a="6828 km", e=0, i="87.4 deg", raan="30 deg", epoch="2027-03-01"),
        arrival=ta.Elements(a="7578 km", e=0, i="87.9 deg"),
        eclipses=ta.Eclipses("Earth"),
        objective="time",
    )


def leo_to_geo(acceleration="3.5e-4 m/s^2"):
    """About 1,000 revolutions at this acceleration."""
    return ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(acceleration=acceleration),
        departure=ta.Elements(a="7000 km", e=0, i="28.5 deg"),
        arrival=ta.Elements(a="42166 km", e=0, i="0 deg"),
        objective="time",
    )

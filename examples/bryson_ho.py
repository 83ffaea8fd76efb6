"""Bryson and Ho's largest circular orbit in a given time. Its radius is 1.5252777."""

import casadi as ca

import thrustarc as ta

transfer = ta.Transfer(
    name="Largest circular orbit",
    dynamics=ta.TwoBody(gm="1 km^3/s^2"),
    spacecraft=ta.Spacecraft(
        mass="1 kg", thrust="140.5 N", exhaust_velocity=f"{0.1405 / 0.0749} km/s", always_on=True
    ),
    departure=ta.State(position=[1, 0, 0, "km"], velocity=[0, 1, 0, "km/s"]),
    arrival=ta.Anywhere(),
    duration="3.32 s",
    objective=lambda end: -end.radius,
    constraints=[
        ta.Constraint(lambda end: ca.dot(end.position, end.velocity), equals=0),
        ta.Constraint(lambda end: end.speed**2 * end.radius, equals=1),
    ],
)
solution = ta.solve(transfer)
print(solution)

"""From GTO to GEO: how many days it costs to spend less time in the radiation belts."""

import casadi as ca

import thrustarc as ta


def in_the_belts(now):
    """One inside 20,000 km of the Earth's centre, fading smoothly to nothing outside."""
    return 1 / (1 + ca.exp((now.radius - 20_000) / 1_500))


def transfer(**keys):
    return ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="1200 kg", thrust="0.5 N", isp="1800 s"),
        departure=ta.Elements(
            periapsis_altitude="350 km",
            apoapsis_altitude="35786 km",
            i="7 deg",
            raan="0 deg",
            argp="0 deg",
        ),
        arrival=ta.Elements(a="42164 km", e=0, i="0 deg"),
        **keys,
    )


if __name__ == "__main__":
    for days in (58, 60, 65):
        least = transfer(objective=ta.Integral(in_the_belts), duration={"max": f"{days} d"})
        solution = ta.solve(least)
        print(f"{solution.duration:.1f~}: {solution.objective_value / 86400:.2f} d in the belts")

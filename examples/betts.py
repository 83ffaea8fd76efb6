"""Betts' transfer from a low orbit to an eccentric one, with J2 to J4 and a throttle to choose."""

import thrustarc as ta


def elements(function, **bounds):
    return ta.Constraint(lambda end: function(*end.equinoctial[1:5]), **bounds)


transfer = ta.Transfer(
    name="Betts' transfer",
    dynamics=ta.TwoBody(
        gm="1.407645794e16 ft^3/s^2",
        radius="20925662.73 ft",
        zonal=[1.082639e-3, -2.565e-6, -1.608e-6],
    ),
    spacecraft=ta.Spacecraft(
        mass=f"{9.80665 / 0.3048 / 32.174} lb",  # a weight of 1 lb at Betts' g0
        thrust="4.446618e-3 lbf",
        isp="450 s",
        g0="32.174 ft/s^2",
        thrust_factor=lambda now: 1 + now.parameters["tau"] / 100,
        always_on=True,
    ),
    parameters={"tau": (-50, 0)},
    departure=ta.Equinoctial(
        p="21837080.052835 ft", f=0, g=0, h=-0.25396764647494, k=0, L="180 deg"
    ),
    arrival=ta.Equinoctial(p="40007346.015232 ft"),
    constraints=[
        elements(lambda f, g, h, k: f**2 + g**2, equals=0.73550320568829**2),
        elements(lambda f, g, h, k: h**2 + k**2, equals=0.61761258786099**2),
        elements(lambda f, g, h, k: f * h + g * k, equals=0),
        elements(lambda f, g, h, k: g * h - k * f, max=0),
    ],
)

if __name__ == "__main__":
    solution = ta.solve(transfer)
    weight = (solution.final_mass / transfer.spacecraft.mass).m_as("")
    print(solution, f"\nfinal weight {weight:.6f} lb")

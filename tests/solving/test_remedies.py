import math
import re
from dataclasses import replace

import pytest

import thrustarc as ta


def with_thrust(transfer, thrust):
    return replace(transfer, spacecraft=replace(transfer.spacecraft, thrust=thrust))


def advice(transfer):
    with pytest.raises(ta.SolveError, match="more thrust") as caught:
        ta.solve(transfer)
    newtons, days = re.search(r"is (\S+) N; or a duration of (\S+) d", str(caught.value)).groups()
    return float(newtons), float(days)


@pytest.mark.slow
@pytest.mark.long
def test_the_thrust_or_the_duration_that_is_advised_will_do():
    weak = ta.example("earth-mars", {"spacecraft.thrust": "0.3 N"}).transfer
    newtons, days = advice(weak)
    for changed in (with_thrust(weak, f"{newtons} N"), replace(weak, duration=f"{days} d")):
        solution = ta.solve(changed)
        # Both are at the edge, where the engine hardly rests.
        burning = sum(arc.end - arc.start for arc in solution.thrust_arcs)
        assert solution.exact
        assert burning > 0.9 * solution.duration


@pytest.mark.slow
def test_a_spiral_is_advised_as_edelbaum_would():
    spiral = ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="100 kg", thrust="0.1 N", exhaust_velocity="1000 km/s"),
        departure=ta.Elements(a="7000 km", e=0, i="10 deg"),
        arrival=ta.Elements(a="9000 km", e=0, i="0 deg"),
        duration="15 d",
    )
    first, last = (1000 * math.sqrt(398600.4418 / a) for a in (7000, 9000))
    turned = math.cos(math.pi / 2 * math.radians(10))
    days = math.sqrt(first**2 + last**2 - 2 * first * last * turned) / 1e-3 / 86400
    # Edelbaum holds the yaw for a whole revolution, which costs a little more than the optimum.
    newtons, least = advice(spiral)
    assert 0.96 * days < least <= days
    assert newtons == pytest.approx(0.1 * least / 15, rel=2e-3)

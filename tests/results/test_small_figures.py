"""Figures keep their significant digits at a small body."""

import math
import re

import pytest

import thrustarc as ta
from thrustarc.drawing.digits import shown

GM_M3_S2, OUTER_M, INNER_M = 4.892, 2000, 1990


@pytest.mark.parametrize(
    ("value", "decimals", "options", "text"),
    [
        (3993.4431, 3, {}, "3993.443"),
        (3993.4431, 1, {"comma": True}, "3,993.4"),
        (0.00041234, 3, {}, "0.000412"),
        (0.09999, 1, {}, "0.100"),
        (-0.02, 2, {}, "-0.0200"),
        (-0.0, 3, {}, "0.000"),
        (1.234e-12, 3, {}, "1.23e-12"),
        (math.nan, 3, {}, "nan"),
        (1299.98681, 3, {"beside": 0.0132}, "1299.9868"),
        (-1e-13, 3, {"beside": 20.0}, "0.000"),
    ],
)
def test_digits(value, decimals, options, text):
    assert shown(value, decimals, **options) == text


def test_burns_at_a_small_body(tmp_path):
    transfer = ta.Transfer(
        dynamics=ta.TwoBody(gm=f"{GM_M3_S2} m^3/s^2", radius="280 m"),
        spacecraft=ta.Spacecraft(mass="1300 kg", isp="200 s"),
        departure=ta.Elements(a=f"{OUTER_M} m", e=0, i="0 deg"),
        arrival=ta.Elements(a=f"{INNER_M} m", e=0, i="0 deg"),
        duration=ta.Between(max="2 d"),
    )
    solution = ta.solve(transfer, ta.Primer(starts=1))
    # Hohmann's two burns, by the vis-viva equation.
    burns = [
        abs(math.sqrt(GM_M3_S2 * (2 / r - 2 / (OUTER_M + INNER_M))) - math.sqrt(GM_M3_S2 / r))
        for r in (OUTER_M, INNER_M)
    ]
    propellant = 1300 * -math.expm1(-sum(burns) / (200 * 9.80665))

    def read(pattern, text):
        return [float(number) for number in re.findall(pattern, text)]

    text, figure = str(solution), solution.plot(tmp_path / "figure.png")
    assert read(r"burn \d +(\S+) m/s", text) == pytest.approx(burns, rel=5e-3)
    assert read(r"final mass +(\S+)", text) == pytest.approx([1300 - propellant], abs=1e-7)
    oem = solution.export(tmp_path / "path.oem").read_text()
    for pattern, where, value in [
        (r"delta-v +(\S+)", text, sum(burns)),
        (r"propellant +(\S+)", text, propellant),
        (r"(\S+) m/s in", figure.get_suptitle(), sum(burns)),
        (r"(\S+) kg of", figure.get_suptitle(), propellant),
        (r"method: (\S+)", oem, sum(burns)),
    ]:
        assert read(pattern, where) == pytest.approx([value], rel=5e-3)
    path, *controls = figure.axes
    assert path.get_xlabel() == "x [km]"
    assert min(each.get_tightbbox().x0 for each in controls) > path.get_tightbbox().x1

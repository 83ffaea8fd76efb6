"""Tables are read as EMTG reads them, with nothing lost unsaid, and may be flown in steps."""

import json
import pickle
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from jsonschema import Draft7Validator
from spacecraft_flights import AU
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli.commands import app
from thrustarc.results.loading import verify_folder
from thrustarc.solving.json_schema import problem_schema
from thrustarc.support.units import FORCE
from thrustarc.units import with_unit

# Flow in mg/s, thrust in mN, Isp in s and power in kW: the published levels of two Hall thrusters.
AEPS = [
    (9.705, 167.5, 1760, 2.7),
    (20.576, 395.5, 1960, 6.3),
    (21.049, 479.1, 2321, 8.3),
    (21.444, 545.7, 2595, 10.4),
    (22.116, 612.9, 2826, 12.5),
    (22.186, 630.3, 2897, 13.1),
]
PPS = [
    (9.5898, 150, 1595, 2.5),
    (16.5125, 285, 1760, 5),
    (13.0947, 235, 1830, 4.5),
    (7.6626, 130, 1730, 2.5),
    (9.0641, 160, 1800, 3),
]
HEADING = "#Level,Flow (mg/s),Current,Voltage,Thrust (mN),Isp (s),Efficiency,PPU input power (kW)"


def table(levels=AEPS, name="TL{}"):
    """The greatest power is on line 3, and the levels start on line 5."""
    rows = [
        f"{name.format(n)},{flow},9,300,{thrust},{isp},0.6,{kw}"
        for n, (flow, thrust, isp, kw) in enumerate(levels, 1)
    ]
    keyed = ["PPU efficiency,1", "PPU min power (kW),0.05", "PPU max power (kW),26.2"]
    return "\n".join([*keyed, HEADING, *rows, ""])


def with_limit(row):
    return table().replace("PPU max power (kW),26.2", row)


@pytest.fixture
def read(tmp_path):
    def thruster(text, **options):
        (tmp_path / "own.ThrottleTable").write_text(text)
        return ta.Thruster(table=tmp_path / "own.ThrottleTable", **options)

    return thruster


def millinewtons(thruster, *powers):
    return [thruster.thrust(f"{kw} kW").m_as("mN") for kw in powers]


@pytest.mark.parametrize(
    "text",
    [
        table(name="TL #{}"),
        table(name="{}"),
        table(name=""),
        table(name='"Point {}, nominal"'),
        table().replace("TL6", "#REF!"),
        table().replace("0.6,13.1", "#DIV/0!,13.1"),
        table().replace("0.6,13.1", "####,13.1"),
        table().replace("13.1", "13.1 # the top, at 630 V"),
        table().replace("2897", '"2,897"'),
        table().replace(",", "\t"),
        "sep=;\n" + table().replace(",", ";").replace(".", ","),
        table() + "#TL7,23,9,300,700,3100,0.6,15\nTL0,0,0,0,0,0,0,0\n",
        table() + "power smoothing radius (kW),0.01\n2Dpolyrow1,0,0,0,0,0\n",
    ],
    ids=range(13),
)
def test_every_level_is_read(text, read):
    thruster = read(text, stepped=True)
    _, thrusts, _, powers = zip(*AEPS, strict=True)
    assert millinewtons(thruster, *powers, 20) == pytest.approx([*thrusts, 630.3])
    assert not thruster.warnings


@pytest.mark.parametrize(
    "row",
    [
        "PPU max power [kW],10.5",
        "PPU Maximum Power kW:,10.5",
        "ppu_max_power,10.5,,,",
        "PPU max power (W),10500",
        'PPU max power (kW),"10,5"',
    ],
)
def test_a_limit_is_read_in_any_spelling(row, read):
    assert read(with_limit(row)).range_kw == pytest.approx((2.7, 10.5))
    stepped = read(with_limit(row), stepped=True)
    assert stepped.thrust().m_as("mN") == pytest.approx(545.7)
    assert ta.Thruster(**stepped.to_table()) == stepped


def test_a_limit_far_over_the_levels_is_not_taken_for_watts_unsaid(read):
    assert read(with_limit("PPU max power (kW),999")).range_kw == pytest.approx((2.7, 13.1))
    assert "read as 10 kW" in read(with_limit("PPU max power (kW),10000")).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_limit("PPU max power (kW),10,5"), 'line 3 gives PPU max power as "10,5"'),
        (with_limit("PPU max power (kW),#DIV/0!"), 'line 3 .* "#DIV/0!"'),
        (with_limit("PPU max power (kW),"), "line 3 has something other than a number"),
        (with_limit("PPU max pwr,10.5"), 'line 3 .* write "PPU max power"'),
        (with_limit("Max power (kW),10.5"), 'line 3 .* write "PPU max power"'),
        (with_limit("PPU max power (hp),14"), 'line 3 .* in "hp"'),
        (with_limit("PPU max power (kW),2"), "no level within its greatest power"),
        (table() + "PPU max power,10\n", "line 11 .* a second time"),
        (table(name="{}") + "7,23,700,3100,15\n", "line 11 has 4 values"),
        (table(name="OP-{}") + "OP-7,23,700\n", "line 11 has 2 values"),
        (table() + "TL7,,,,,,,\n", "line 11 has 0 values"),
        (table().replace("22.186", "#DIV/0!"), 'line 10 .* "#DIV/0!", for the flow'),
        (table().replace("13.1", "#N/A"), 'line 10 .* "#N/A", for the power'),
        (table().replace("13.1", "0"), "line 10 gives the power as 0"),
        (table().replace("630.3", "1e300"), "line 10 has something other"),
        (table().replace("Efficiency,PPU input power (kW)", "Power,Efficiency"), "line 4 names"),
    ],
    ids=range(16),
)
def test_a_row_that_cannot_be_read_is_refused_by_its_line(text, cause, read):
    with pytest.raises(ta.ProblemError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("Greatest input,10.5", 'line 11, "Greatest input", is neither'),
        ("Average,19.5,9,300,471.8,2393,0.6,8.9", 'line 11, "Average", is neither'),
        ("high_thrust_Thrust,0.01,0.05", "only one of the two rows"),
    ],
)
def test_numbers_that_are_not_used_carry_a_warning(row, warning, read):
    (found,) = read(table() + row, stepped=True).warnings
    assert warning in found


def test_the_ppu_takes_its_share_whatever_the_heading_says(read):
    lossy = table().replace("efficiency,1", "efficiency,0.9")
    assert millinewtons(read(lossy, stepped=True), 2.9, 3, 13.1) == pytest.approx([0, 167.5, 545.7])
    assert millinewtons(read(lossy), 10.4 / 0.9, 13.1 / 0.9) == pytest.approx([545.7, 630.3])


@pytest.mark.parametrize("stepped", [False, True])
def test_full_power_does_not_use_a_level_that_a_lower_one_beats(stepped, read):
    thruster = read(table(PPS), mode="high-isp", stepped=stepped)
    assert millinewtons(thruster, 2.5, 3, 5) == pytest.approx([130, 160, 235])
    assert round(thruster.isp().m) == 1830
    assert millinewtons(read(table(PPS), stepped=stepped), 2.5, 5) == pytest.approx([150, 285])


def test_steps_hold_from_each_level_to_the_next_though_the_file_has_a_fit(read):
    text = table() + "high_thrust_Thrust,0.01,0.05\nhigh_thrust_Mdot,2e-6,2e-6\n"
    thruster = read(text, stepped=True)
    assert millinewtons(thruster, 2.69, 6.29, 6.3, 13) == pytest.approx([0, 167.5, 395.5, 612.9])
    assert thruster.isp("6 kW").m == pytest.approx(1760, abs=0.5)


def test_levels_stand_in_place_of_a_table(read):
    levels = [
        {"power": f"{1000 * kw:g} W", "thrust": f"{thrust} mN", "flow": f"{flow} mg/s"}
        for flow, thrust, _, kw in reversed(AEPS)
    ]
    assert millinewtons(ta.Thruster(levels=levels, stepped=True), 8.2) == pytest.approx([395.5])
    assert ta.Thruster(levels=levels).thrust_mN == pytest.approx(read(table()).thrust_mN)
    assert "stepped" not in read(table(), stepped=False).to_table()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stepped": True, "thrust_mN": [1], "flow_mg_s": [1]}, "stepped is given without table"),
        ({"stepped": "yes"}, "true or false"),
        ({"levels": []}, "levels must hold one or more"),
        ({"levels": [{"power": "1 kW", "thrust": "1 mN"}]}, r"levels\[0\].flow is missing"),
    ],
)
def test_steps_that_make_no_sense_are_refused(keys, message):
    with pytest.raises(ta.ProblemError, match=message):
        ta.Thruster(**keys)


def by_emtgs_rule(kw, count):
    """The thrust in mN, where as few thrusters run as can use the power, and share it equally."""
    running = min(int(kw // 13.1) + 1, count)
    return running * max((level[1] for level in AEPS if level[3] <= kw / running), default=0)


def to_mars(thruster, kw, count=1):
    power = ta.Power(at_1au=f"{kw} kW")
    return ta.Transfer(
        dynamics=ta.TwoBody("Sun"),
        spacecraft=ta.Spacecraft(mass="2 t", thruster=thruster, thrusters=count, power=power),
        departure=ta.Elements(a="1 au", e=0, i="0 deg"),
        arrival=ta.Elements(a="1.52 au", e=0, i="0 deg"),
        objective="time",
    )


@pytest.mark.parametrize("count", [1, 3])
def test_the_engine_steps_with_the_level_and_the_count(count, read):
    problem = to_mars(read(table(), stepped=True), 45, count).scaled
    distances = np.linspace(1.01, 4.2, 300)
    states = np.outer(distances * AU / problem.scales.length_km, np.eye(7)[0]) + np.eye(7)[6]
    found = problem.propulsion.available_thrusts(0 * distances, states) * problem.scales.of(FORCE)
    assert 1e3 * found == pytest.approx([by_emtgs_rule(45 / r**2, count) for r in distances])


def test_a_steady_power_that_is_just_a_levels_runs_that_level(read):
    ends = {"departure": ta.Elements(a="7000 km", e=0), "arrival": ta.Elements(a="8000 km", e=0)}
    transfer = to_mars(read(table(), stepped=True), 10.4)
    problem = replace(transfer, dynamics=ta.TwoBody("Earth"), **ends).scaled
    for engine in (problem.propulsion, problem.propulsion.softened()):
        found = engine.available_thrusts(np.zeros(1), np.ones((1, 7))) * problem.scales.of(FORCE)
        assert found == pytest.approx([0.5457])


@pytest.mark.slow
def test_a_stepped_thruster_is_solved_verified_and_stored_whole(read, tmp_path):
    transfer = to_mars(read(table(), stepped=True), 13.5)
    direct = ta.solve(transfer, "collocation")
    shot = ta.solve(transfer, "indirect", guess=direct)
    assert (direct.status, direct.exact, shot.status, shot.exact) == ("solved", True) * 2
    assert shot.duration.m == pytest.approx(direct.duration.m, rel=1e-5)
    points = direct.at(with_unit(np.linspace(0, direct.duration.m_as("d"), 99), "d"))
    wanted = [by_emtgs_rule(13.5 * AU**2 / (r @ r), 1) for r in points.position.m_as("km")]
    assert np.linalg.norm(points.thrust.m_as("mN"), axis=1) == pytest.approx(wanted)
    assert len(set(wanted)) == 6

    folder = direct.save(tmp_path / "result", figure=False)
    (tmp_path / "own.ThrottleTable").unlink()
    stored = tomllib.loads((folder / "problem.toml").read_text())
    assert Draft7Validator(problem_schema()).is_valid(stored)
    assert ta.load(folder).transfer == transfer
    assert verify_folder(folder).exact

    smooth = ta.solve(to_mars(read(table()), 13.5), "collocation")
    failures = replace(smooth, transfer=transfer).verify().verification.failures
    assert any("thrust reaches" in failure for failure in failures)


COASTING = """duration = "10 min"
dynamics = { model = "two-body", body = "Earth" }
spacecraft = { mass = "14 kg", thruster = { table = "own.ThrottleTable", stepped = STEPPED } }
departure = { position = [7000, 0, 0, "km"], velocity = [0, 7.6, 0, "km/s"] }
arrival = { anywhere = {} }
"""


@pytest.mark.parametrize("stepped", ["true", "false"])
def test_a_tables_warning_survives_saving_and_loading(stepped, read, tmp_path):
    (doubt,) = read(table([(0.0563, 0.66, 1290, 0.055), (0.0563, 1.1, 2150, 0.075)])).warnings
    assert "an Isp of" in doubt
    (tmp_path / "p.toml").write_text(COASTING.replace("STEPPED", stepped))
    folder = str(tmp_path / "result")
    assert (
        CliRunner().invoke(app, ["solve", str(tmp_path / "p.toml"), "--out", folder]).exit_code == 0
    )
    wanted = [f"spacecraft.thruster.{doubt}"]
    loaded = ta.load(folder)
    assert loaded.warnings == wanted
    assert loaded.transfer.spacecraft.thruster.warnings == (doubt,)
    assert list(pickle.loads(pickle.dumps(loaded.transfer)).warnings) == wanted
    verified = CliRunner().invoke(app, ["verify", folder, "--json"])
    assert json.loads(verified.stdout)["warnings"] == wanted

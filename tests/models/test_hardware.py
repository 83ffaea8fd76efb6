import casadi as ca
import numpy as np
import pytest
from spacecraft_flights import AU, nstars
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli.commands import app
from thrustarc.models.spacecraft.sails import best_push
from thrustarc.models.spacecraft.surface_forces import density
from thrustarc.support.units import FORCE, SPEED

PUBLISHED = {
    "NSTAR": (93.4, 3011),
    "XIPS-25": (173.5, 3527),
    "BPT-4000 High-Isp": (251.7, 2011),
    "BPT-4000 High-Thrust": (281.0, 1865),
    "AEPS": (630.3, 2897),
    "NEXT TT11 high thrust": (234.3, 4129),
    "NEXT TT11 high Isp": (233.8, 4141),
}
HEADER = "Throttle level,Flow (mg/s),Current,Voltage,Thrust (mN),Isp (s),Efficiency,PPU input power"
# Flow, thrust and power. The third gives less thrust than the second, for more power.
LEVELS = [(5.0, 80, 1.2), (7.0, 125, 2.0), (5.5, 120, 2.4), (9.0, 180, 3.0), (10.5, 230, 4.0)]


def table(power=1.0, thrust=1.0, efficiency="0.5", most="4", header="#" + HEADER, end=""):
    levels = [
        f"TL{n}, {f}, 1, 300, {t * thrust}, {t / f / 9.80665e-3:.0f}, {efficiency}, {kw * power}"
        for n, (f, t, kw) in enumerate(LEVELS, 1)
    ]
    keyed = ["PPU efficiency,1", "PPU min power (kW),1.2", f"PPU max power (kW),{most}"]
    return "".join(f"{line}{end}\n" for line in ["# A test", *keyed, "radius,0.1", header, *levels])


def read(tmp_path, text, encoding="utf-8", **options):
    (file := tmp_path / "own.ThrottleTable").write_bytes(text.encode(encoding))
    return ta.Thruster(table=file, **options)


def about_the_sun(**spacecraft):
    ends = {"departure": ta.Elements(a="1 au", e=0), "arrival": ta.Elements(a="1.5 au", e=0)}
    craft = ta.Spacecraft(**spacecraft)
    return ta.Transfer(dynamics=ta.TwoBody("Sun"), spacecraft=craft, objective="time", **ends)


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_catalogue_gives_published_figures(name):
    thruster = ta.Thruster.named(name.lower())
    assert (round(thruster.thrust().m_as("mN"), 1), round(thruster.isp().m)) == PUBLISHED[name]
    assert "{:.1f} mN, {} s".format(*PUBLISHED[name]) in CliRunner().invoke(app, "hardware").stdout


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(), "utf-8-sig"),
        (table().replace("\n", "\r\n"), "utf-16"),
        (table(header=HEADER, end=",,,"), "utf-8"),
        (table(efficiency="51.1", most="8"), "utf-8"),
        (table().replace(",", ";"), "utf-8"),
        (table().replace(",", ";").replace(".", ","), "utf-8"),
        (table().replace(",", "\t"), "utf-8"),
        (table(power=1000), "utf-8"),
        (table(power=1000, most="4000"), "utf-8"),
    ],
)
def test_a_throttle_table_is_read_as_people_save_it(tmp_path, text, encoding):
    thruster = read(tmp_path, text, encoding)
    assert thruster.range_kw == pytest.approx((1.2, 4.0))
    thrusts = [thruster.thrust(f"{kw} kW").m_as("mN") for kw in (1.1, 1.2, 2, 3, 4, 9)]
    assert thrusts == pytest.approx([0, 80, 125, 180, 230, 230], rel=1e-6)
    assert any("watts" in each for each in thruster.warnings) == ("4000" in text)


def test_a_table_has_a_mode_of_high_isp_and_may_have_its_own_fits(tmp_path):
    assert read(tmp_path, table(), mode="high-isp").thrust("2.4 kW").m == pytest.approx(0.12)
    fitted = read(
        tmp_path, table() + "high_thrust_Thrust,0.01,0.05\nhigh_thrust_Mdot,2e-6,2e-6,,\n"
    )
    assert fitted.thrust().m == pytest.approx(0.21)
    lossy = table(header="").replace("efficiency,1", "efficiency,80").replace("(kW),4", "(kW),5")
    assert read(tmp_path, lossy).range_kw == pytest.approx((1.5, 5.0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(thrust=1e-3), "must be in mN"),
        (table(power=0.1), "its jet carries"),
        (table().replace(" 300,", " 1,300,"), "a comma cannot mark thousands"),
        (table().replace(" 125.0,", " n/a,"), "line 8 has something other"),
        ("# nothing\n", "has no throttle levels"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(ta.ProblemError, match=cause):
        read(tmp_path, text)


def test_a_problem_finds_its_table_beside_it_and_then_needs_it_no_more(tmp_path):
    read(tmp_path, table())
    text = CliRunner().invoke(app, "examples vesta-to-ceres").stdout
    kept = [line for line in text.splitlines() if not line.startswith("thruster")]
    kept.insert(kept.index("[spacecraft]") + 1, 'thruster = { table = "own.ThrottleTable" }')
    (tmp_path / "p.toml").write_text("\n".join(kept))
    transfer = ta.read_problem(tmp_path / "p.toml").transfer
    (tmp_path / "own.ThrottleTable").unlink()
    assert ta.Transfer.from_table(transfer.to_table()) == transfer


@pytest.mark.parametrize("au", [0.5, 0.8, 1.0, 1.4, 2.5, 3.5])
def test_thrusters_switch_on_as_the_power_allows(au):
    g = [1.32077, -0.10848, -0.11665, 0.10843, -0.01279]
    power = ta.Power(at_1au="6000 W", array=g, decay=0.02, bus="0.4 kW", margin=0.1)
    problem = about_the_sun(
        mass="1 t", thruster="NSTAR", thrusters=3, power=power, duty_cycle=0.9
    ).scaled
    made = 6 / au**2 * (g[0] + g[1] / au + g[2] / au**2) / (1 + g[3] * au + g[4] * au**2)
    _, thrust, flow = nstars((made * np.exp(-0.02 * 2) - 0.4) * 0.9, 3)
    scales = problem.scales
    state = ca.SX([au * AU / scales.length_km, 0, 0, 0, 1, 0, 1])
    point = problem.propulsion.at(ca.SX(2 * 365.25 * 86400 / scales.time_s), state)
    newtons = float(point.thrust) * scales.of(FORCE)
    assert newtons == pytest.approx(0.9 * thrust)
    assert float(point.mass_flow(newtons)) / 1e3 / scales.of(SPEED) == pytest.approx(0.9 * flow)


def test_a_sail_turns_to_push_most_along_what_is_wanted():
    cones = np.linspace(-np.pi / 2, np.pi / 2, 200_001)
    forces = np.cos(cones) ** 2 * np.array([np.cos(cones), np.sin(cones)])
    for angle in np.linspace(0, 3, 13):
        wanted = np.array([np.cos(angle), np.sin(angle)])
        push = ca.evalf(best_push(ca.SX([*wanted, 0]), ca.SX([1, 0, 0]))).full()[:2, 0]
        assert push == pytest.approx(forces[:, np.argmax(wanted @ forces)], abs=2e-5)


def test_the_air_is_that_of_the_1976_standard():
    published = {120: 2.222e-8, 200: 2.541e-10, 300: 1.916e-11, 500: 5.215e-13, 900: 5.759e-15}
    for km, value in published.items():
        assert float(density(ca.SX(km))) == pytest.approx(value, rel=0.02, abs=0)


def test_sunlight_pushes_except_in_shadow():
    problem = ta.Transfer(
        dynamics=ta.TwoBody("Earth"),
        spacecraft=ta.Spacecraft(mass="100 kg", radiation={"area": "10 m^2", "cr": 1.5}),
        departure=ta.Elements(a="20000 km", e=0, epoch="2027-04-04"),
        arrival=ta.Elements(a="20001 km", e=0),
        duration="1 d",
    ).scaled
    sun = ca.evalf(problem.forces.sun_position(ca.SX(0))).full()[:, 0]
    sun, unit = sun / np.linalg.norm(sun), 1e3 * problem.scales.of(SPEED) / problem.scales.time_s
    day, night = (
        ca.evalf(problem.forces.perturbation(ca.SX(0), ca.SX([*at, 0, 0, 0]), ca.SX(0.5))) * unit
        for at in (sun, -sun)
    )
    assert day.full()[:, 0] == pytest.approx(-4.54e-6 * 1.5 * 10 / 50 * sun, rel=2e-3)
    assert float(ca.norm_2(night)) < 1e-4 * float(ca.norm_2(day))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"thruster": "NSTRA"}, 'did you mean "NSTAR"'),
        ({"thruster": "NSTAR", "isp": "3000 s"}, "thruster is given beside isp"),
        ({"thrust": "1 N", "power": {"at_1au": "3 kW"}}, "power is given without thruster"),
        ({"thrust": "1 N", "dry_mass": "1 kg"}, "dry_mass is given without isp"),
        ({"thruster": "AEPS", "dry_mass": "2 t"}, "dry_mass is over mass"),
        ({"thruster": "AEPS", "power": {"at_1au": "3 kg"}}, "power.at_1au .* a power is needed"),
        ({"thruster": "AEPS", "power": {"at_1au": "3 kW", "margin": 15}}, "power.margin is 15"),
        ({"thruster": {"thrust_mN": [1], "flow_mg_s": [1]}}, "thruster.power is missing"),
        (
            {"thruster": {"power": {"max": "2 kW"}, "thrust_mN": [9, -5], "flow_mg_s": [1]}},
            "thrust_mN is -1 at 2 kW",
        ),
        ({"thruster": lambda now: (now.power, 1e-6)}, "needs spacecraft.power"),
        ({"thrust": "1 N", "drag": {"area": "1 m^2"}}, "only in the Earth's atmosphere"),
    ],
)
def test_a_spacecraft_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(ta.ProblemError, match=message):
        about_the_sun(mass="1 t", **keys)

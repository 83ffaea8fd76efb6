"""What is particular to the compiled engine: its maps, its targets and its cache."""

import casadi as ca
import llvmlite.binding as llvm
import numpy as np
import pytest
from casadi import SX
from hypothesis import given, settings
from hypothesis import strategies as st
from llvmlite import ir
from object_files import undefined_symbols
from sweeping import wait_until

from thrustarc.engine import Evaluator, OdeSystem, Outcome, PortableFlow, make_flow
from thrustarc.engine.flows import start_compiling
from thrustarc.engine.listing import Listing
from thrustarc.engine.llvm import ahead, flow, machine, maps, probe
from thrustarc.engine.tables import Table
from thrustarc.support.cache import cache_path, cached_bytes

UNARY = "sqrt exp expm1 log log1p erf sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
UNARY += " fabs sign floor ceil logic_not"
BINARY = "plus minus times rdivide power atan2 hypot fmin fmax fmod remainder copysign"
BINARY += " lt le eq ne logic_and logic_or"
KERNELS = [("stepper", 1), ("stepper", flow.LANES), ("map", maps.WIDTH)]


@pytest.fixture(autouse=True)
def _compiled(monkeypatch):
    monkeypatch.setenv("THRUSTARC_ENGINE", "compiled")


def test_a_map_agrees_with_casadi_on_every_operation():
    a, b = x = ca.vertsplit(SX.sym("x", 2))
    outputs = [getattr(ca, name)(a) for name in UNARY.split()]
    outputs += [getattr(ca, name)(a, b) for name in BINARY.split()]
    outputs += [-a, a * a, a + a, 1 / a, a**2.5, a, SX(3), ca.if_else(a, b, 2)]
    function = ca.Function("f", [ca.vertcat(*x)], [ca.vertcat(*outputs)])
    values = [-np.inf, -2.5, -1, -0.3, 0, 0.3, 1, 2.5, 1e300, np.inf, np.nan]
    rows = np.array([[first, second] for first in values for second in values])
    expected = function.map(len(rows))(rows.T).full().T
    found = maps.CompiledMap(Listing.of(function), 2)(rows)
    np.testing.assert_allclose(found, expected, rtol=4e-16)


def test_an_evaluator_gives_the_same_before_and_after_it_is_compiled():
    x, time = SX.sym("x", 2), SX.sym("t")
    table = Table.fit(lambda t: np.c_[np.cos(t)], np.linspace(0, 9, 4), 1e-12, 100)
    wave = x[0] * table.at(time, 0.0, 1.0)
    apply = Evaluator.of([x, time], [x @ x.T + 3, wave, ca.jacobian(wave, time)])
    points = np.random.default_rng(0).uniform(0, 9, (100_003, 3))
    few = apply(points[-3:, :2], points[-3:, 2:])
    many = apply(points[:, :2], points[:, 2:])
    assert vars(apply)["_compiled"] is not None
    for before, after in zip(few, many, strict=True):
        assert before == pytest.approx(after[-3:], rel=1e-15)
    assert np.abs(many[2][:, 0] + points[:, 0] * np.sin(points[:, 2])).max() < 1e-8


def test_a_function_that_cannot_be_translated_stays_with_casadi():
    x = SX.sym("x")
    ramp = ca.interpolant("ramp", "linear", [[0.0, 1.0]], [0.0, 2.0])
    points = np.linspace(0, 1, 600_000)[:, None]
    assert np.allclose(Evaluator.of([x], [ramp(x)])(points)[0], 2 * points)


def test_lanes_do_not_change_a_bit():
    x, positive = SX.sym("x", 2), SX.sym("positive")
    rate = ca.vertcat(x[1], -ca.sin(x[0]) + 0.3 - 0.6 * positive)
    system = OdeSystem(x, rate, switches=x[0], sides=positive)
    starts = np.random.default_rng(0).normal(size=(21, 2))
    one, many = (make_flow(system, lanes=n).propagate(starts, [], 0.0, 20.0) for n in (1, None))
    assert np.array_equal(one.states, many.states)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0), st.integers(0)), max_size=25))
def test_random_systems_agree_with_scipy(recipe):
    x, time = SX.sym("x", 2), SX.sym("t")
    terms = [x[0], x[1], time, SX(0.5)]
    rules = [
        lambda a, b: (a + b) / 2,
        lambda a, b: (a - 2 * b) / 3,
        lambda a, b: a * b,
        lambda a, b: a / (2 + b * b),
        lambda a, b: ca.sin(a) * ca.cos(a + b),
        lambda a, b: (1 + a * a) ** -1.5,
        lambda a, b: ca.atan2(a, 2 + b * b),
        lambda a, b: ca.sqrt(1 + a * a) - ca.tanh(-b),
    ]
    for rule, first, second in recipe:
        terms.append(rules[rule](terms[-1 - first % len(terms)], terms[-1 - second % len(terms)]))
    system = OdeSystem(x, ca.tanh(ca.vertcat(*terms[-2:])), time=time)
    flows = make_flow(system), PortableFlow(system, 1e-13)
    ours, theirs = (each.propagate([0.3, -0.7], [], 0.0, 1.0).states for each in flows)
    assert ours == pytest.approx(theirs, abs=1e-10)


def test_a_flight_that_slides_along_a_switch_ends():
    x, positive = SX.sym("x"), SX.sym("positive")
    system = OdeSystem(x, 1 - 2 * positive, switches=x, sides=positive)
    flights = make_flow(system).propagate([1], [], 0.0, 2.0, max_steps=10**15)
    assert (flights.outcomes[0], flights.times[0]) == (Outcome.STEP_LIMIT, pytest.approx(1))


def test_a_switch_that_starts_flat_is_passed():
    x, time, positive = SX.sym("x"), SX.sym("t"), SX.sym("positive")
    system = OdeSystem(x, positive, time=time, switches=time**4 * (time - 0.5), sides=positive)
    flights = make_flow(system).propagate([0], [], 0.0, 2.0, max_steps=50)
    assert flights.states[0, 0] == pytest.approx(1.5, abs=1e-13)


def target_for(triple, processor):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        return machine.target_machine(triple, processor, "")
    except RuntimeError:
        pytest.skip("this build of llvmlite lacks the target")


@pytest.mark.parametrize(
    ("triple", "processor"),
    [
        ("arm64-apple-darwin23", "apple-m1"),
        # On Windows, llvmlite makes ELF objects. This processor has no SSE4.1.
        ("x86_64-pc-windows-msvc-elf", "x86-64"),
        pytest.param("x86_64-pc-windows-msvc-elf", "x86-64-v3", marks=pytest.mark.slow),
        pytest.param("aarch64-unknown-linux-gnu", "generic", marks=pytest.mark.slow),
        pytest.param("x86_64-unknown-linux-gnu", "x86-64", marks=pytest.mark.slow),
        pytest.param("x86_64-unknown-linux-gnu", "x86-64-v2", marks=pytest.mark.slow),
        pytest.param("x86_64-unknown-linux-gnu", "x86-64-v4", marks=pytest.mark.slow),
    ],
)
def test_the_code_compiles_for_other_systems_and_needs_no_symbol(triple, processor):
    target = target_for(triple, processor)
    for kind, width in KERNELS:
        code = target.emit_object(machine.build(kind, width, target))
        assert b"entry\0" in code
        assert undefined_symbols(code) == set()


@pytest.mark.parametrize(
    ("triple", "symbol"), [("x86_64-unknown-linux-gnu", "sin"), ("arm64-apple-darwin23", "_sin")]
)
def test_a_call_that_llvm_adds_is_seen_as_a_symbol(triple, symbol):
    module = llvm.parse_assembly("""
        declare double @llvm.sin.f64(double)
        define double @entry(double %x) {
          %y = call double @llvm.sin.f64(double %x)
          ret double %y
        }""")
    assert undefined_symbols(target_for(triple, "generic").emit_object(module)) == {symbol}


def test_floor_is_exact_to_the_sign_of_zero():
    x = SX.sym("x")
    floor = maps.CompiledMap(Listing.of(ca.Function("f", [x], [ca.floor(x)])), 1)
    sizes = np.array([0, 5e-324, 0.5, 1, 1.5, 2.5, 2.0**51, 2.0**52, 2.0**53, 1e300])
    sizes = np.concatenate([sizes, np.nextafter(sizes, 0), np.nextafter(sizes, np.inf), [np.inf]])
    values = np.append(sizes, -sizes)[:, None]
    assert floor(values).tobytes() == np.floor(values).tobytes()


@pytest.mark.slow
def test_another_process_can_fill_the_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("THRUSTARC_CACHE", str(tmp_path))
    ahead.compile_ahead()
    wait_until(lambda: all(machine.code_path(*kernel).exists() for kernel in KERNELS))
    monkeypatch.delattr(machine, "build")
    monkeypatch.setattr(machine, "_LOADED", {})
    x = SX.sym("x")
    flights = make_flow(OdeSystem(x, x)).propagate([[1], [2]], [], 0.0, 1.0)
    assert flights.states[:, 0] == pytest.approx([np.e, 2 * np.e], rel=1e-14)


def test_a_cache_that_is_damaged_or_unwritable_costs_only_time(monkeypatch, tmp_path):
    monkeypatch.setenv("THRUSTARC_CACHE", str(tmp_path))
    assert cached_bytes(cache_path("code", ["a"]), lambda: b"first") == b"first"
    assert cached_bytes(cache_path("code", ["a"]), lambda: b"second") == b"first"
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert cached_bytes(cache_path("code", ["a"]), lambda: b"third") == b"third"
    assert cached_bytes(cache_path("code", ["b"]), lambda: b"fourth") == b"fourth"
    monkeypatch.setenv("THRUSTARC_CACHE", str(file / "below-a-file"))
    assert cached_bytes(cache_path("code", ["a"]), lambda: b"fifth") == b"fifth"


@pytest.fixture
def nothing_compiled(monkeypatch, tmp_path):
    """As in a new process on a new computer."""
    monkeypatch.setenv("THRUSTARC_CACHE", str(tmp_path))
    monkeypatch.setattr(machine, "_LOADED", {})
    remembered = probe.compiles, probe._warn_once
    for each in remembered:
        each.cache_clear()
    yield
    for each in remembered:
        each.cache_clear()


def integrator_of_a_right_answer():
    """Calls for each of the engine's three codes."""
    x = SX.sym("x")
    growth, points = make_flow(OdeSystem(x, x)), np.linspace(0, 1, 600_000)[:, None]
    assert growth.propagate([1], [], 0.0, 1.0).states[0, 0] == pytest.approx(np.e)
    assert growth.propagate([[1], [2]], [], 0.0, 1.0).states[1, 0] == pytest.approx(2 * np.e)
    assert np.allclose(Evaluator.of([x], [ca.sin(x)])(points)[0], np.sin(points))
    return growth.integrator


@pytest.mark.usefixtures("nothing_compiled")
def test_the_code_compiles_when_llvmlite_has_only_opaque_pointers(monkeypatch, caplog):
    # A function keeps its typed pointer, since llvmlite itself still reads the signature there.
    monkeypatch.setattr(ir.FunctionType, "as_pointer", ir.Type.as_pointer, raising=False)
    monkeypatch.setattr(ir.Type, "as_pointer", lambda *_: ir.PointerType())
    sources, parse = [], llvm.parse_assembly
    monkeypatch.setattr(llvm, "parse_assembly", lambda text: sources.append(text) or parse(text))
    assert integrator_of_a_right_answer() == "Taylor"
    assert len(machine._LOADED) == len(KERNELS)
    assert "*" not in "".join(sources)
    assert not caplog.text


@pytest.mark.usefixtures("nothing_compiled")
@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (llvm, "check_jit_execution", OSError),
        (llvm, "parse_assembly", RuntimeError),
        (llvm, "create_mcjit_compiler", TypeError),
        (ir.IRBuilder, "load", AttributeError),
        (machine, "host", AttributeError),
    ],
    ids=["forbidden", "parsing", "loading", "writing", "host"],
)
def test_if_it_cannot_compile_scipy_serves_and_that_is_said_once(
    owner, name, error, monkeypatch, caplog
):
    def fail(*_, **__):
        raise error("the cause")

    monkeypatch.setattr(owner, name, fail)
    monkeypatch.setattr(ahead, "start_process", fail)
    start_compiling()
    assert [integrator_of_a_right_answer() for _ in range(2)] == ["DOP853"] * 2
    assert caplog.text.count(f"{error.__name__}: the cause") == 1


@pytest.mark.usefixtures("nothing_compiled")
def test_if_only_the_wide_codes_fail_one_lane_and_casadi_serve(monkeypatch, caplog):
    def build_one_lane(kind, width, target, build=machine.build):
        if width > 1:
            raise RuntimeError("no such vector")
        return build(kind, width, target)

    monkeypatch.setattr(machine, "build", build_one_lane)
    assert integrator_of_a_right_answer() == "Taylor"
    assert caplog.text.count("no such vector") == 1

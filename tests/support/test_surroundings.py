"""What the user has set in pint, NumPy and Matplotlib changes no result."""

import contextlib
import decimal
import json
import os
import pickle
import shutil
import subprocess
import sys
from unittest import mock

import matplotlib
import numpy as np
import pint
import pytest

import thrustarc as ta
from thrustarc.support import units


@contextlib.contextmanager
def application_registry(registry):
    earlier = pint.get_application_registry().get()
    pint.set_application_registry(registry)
    try:
        yield registry
    finally:
        pint.set_application_registry(earlier)


def unusual_registry():
    registry = pint.UnitRegistry(force_ndarray=True, system="imperial", on_redefinition="ignore")
    registry.formatter.default_format = ".1e~L"
    registry.define("year = 365 * day = yr")
    registry.define("sol = 88775 * second")
    return registry


@contextlib.contextmanager
def everything_changed():
    style = {"text.usetex": True, "savefig.bbox": "tight", "lines.linewidth": 9, "font.size": 30}
    with (
        mock.patch.object(pint.get_application_registry().get(), "force_ndarray_like", True),
        matplotlib.rc_context(style),
        np.errstate(all="raise"),
        np.printoptions(legacy="1.13", precision=2, threshold=2),
    ):
        yield


def solved_and_saved(folder, figure):
    changes = {"departure.position": [*np.array([-140699693, -51614428, 980 + 1 / 3]), "km"]}
    solution = ta.solve(ta.example("earth-mars", changes).transfer, ta.Indirect(rounds=1))
    again = ta.load(solution.save(folder, figure=figure)).verify()
    files = {file.name: file.read_bytes() for file in folder.iterdir() if file.suffix != ".npz"}
    summary = json.loads(files.pop("summary.json")) | {"wall_s": 0}
    return files | summary | {"text": str(again).partition("  method")[0], "repr": repr(again)}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return solved_and_saved(tmp_path_factory.mktemp("plain"), figure=True)


def test_settings_change_no_byte_of_a_result(plain, tmp_path):
    with everything_changed():
        assert solved_and_saved(tmp_path, figure=True) == plain


@pytest.mark.parametrize(
    "make", [unusual_registry, lambda: pint.UnitRegistry(non_int_type=decimal.Decimal)]
)
def test_another_application_registry_changes_no_byte_of_a_result(plain, tmp_path, make):
    with application_registry(make()):
        found = solved_and_saved(tmp_path, figure=False)
    assert found == {key: value for key, value in plain.items() if key != "figure.png"}


def test_text_has_the_standard_units_and_a_quantity_those_of_its_registry():
    with application_registry(unusual_registry()) as registry:
        given = "1 yr", registry.Quantity(1, "yr"), registry.Quantity(1, "sol"), "1 sol"
        found = [units.quantity(value, units.TIME, "duration") for value in given]
        assert (found[0] - registry.Quantity(365, "d")).m_as("h") == pytest.approx(6)
        assert isinstance(pickle.loads(pickle.dumps(found[0])).m_as("d"), float)
    assert [units.written(value) for value in found] == [
        f"{seconds} s" for seconds in (31557600, 31536000, 88775, 88775)
    ]


def test_an_empty_application_registry_is_not_used():
    with application_registry(pint.UnitRegistry(None)):
        assert units.quantity("500 mN", units.FORCE, "thrust").m_as("N") == 0.5


@pytest.mark.parametrize("unit", ["km^3/s^2", "N^2 s", "kg m/s^2", "1/s", "uN", "deg", "m/s/d"])
def test_units_are_written_as_pint_writes_them(unit):
    value = pint.UnitRegistry().Quantity(2.0, unit)
    assert units.written(value) == f"2 {value.units:~C}".replace("**", "^")


def test_a_plot_follows_the_style_but_needs_no_latex(mars, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "red"}):
        assert mars.plot(tmp_path / "mars.png").get_facecolor() == (1, 0, 0, 1)


IN_GERMAN = """
import locale, thrustarc as ta
locale.setlocale(locale.LC_ALL, "de_DE.UTF-8")
halos = ta.OrbitFamily(ta.CR3BP("Earth-Moon"), "halo", point="L2", branch="south")
print(locale.str(0.5), halos.member(amplitude="5000 km").jacobi)
"""


@pytest.mark.slow
def test_a_locale_with_a_decimal_comma_changes_nothing(tmp_path):
    define = ["localedef", "-i", "de_DE", "-f", "UTF-8", tmp_path / "de_DE.UTF-8"]
    if not shutil.which("localedef") or subprocess.run(define).returncode:
        pytest.skip("no German locale can be built here")
    command, env = [sys.executable, "-c", IN_GERMAN], os.environ | {"LOCPATH": str(tmp_path)}
    ran = subprocess.run(command, env=env, capture_output=True, text=True, timeout=300)
    halos = ta.OrbitFamily(ta.CR3BP("Earth-Moon"), "halo", point="L2", branch="south")
    assert ran.stdout.split() == ["0,5", str(halos.member(amplitude="5000 km").jacobi)], ran.stderr


NOISY = """
import ctypes, os
from thrustarc.cli import app
from thrustarc.solving import driver

def solve(*arguments, solve=driver.solve, **options):
    print("from Python")
    os.write(1, b"from a child")
    found = solve(*arguments, **options)
    ctypes.CDLL(None).printf(b"from C")
    return found

driver.solve = solve
app()
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it prints through the POSIX C library")
def test_nothing_but_json_reaches_standard_output(tmp_path):
    arguments = ["solve", "earth-mars", "--json", "--time-limit", "1 ms"]
    command = [sys.executable, "-c", NOISY, *arguments]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert json.loads(ran.stdout)["name"] == "Earth to Mars"
    assert all(f"from {source}" in ran.stderr for source in ("Python", "a child", "C"))

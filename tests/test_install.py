"""The package as a stranger gets it: in an empty environment, with the newest dependencies."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install
ROOT = Path(__file__).parent.parent
EVERY_EXAMPLE = """
import importlib.resources, thrustarc as ta
from thrustarc.solving.catalogue import example_names
assert (importlib.resources.files("thrustarc") / "py.typed").is_file()
print(len([ta.example(name) for name in example_names()]))
"""


@pytest.fixture
def run(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    programs = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    plain = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "THRUSTARC"))}

    def run(program, *arguments, code=0):
        command = [programs / program, *arguments]
        ran = subprocess.run(command, cwd=tmp_path, env=plain, capture_output=True, text=True)
        assert ran.returncode == code, ran.stderr
        return ran

    return run


def solves_an_example(run):
    ran = run("thrustarc", "solve", "earth-mars", "--json")
    assert json.loads(ran.stdout)["final_mass_kg"] == pytest.approx(603.940, abs=5e-4)
    return ran.stderr


def test_a_wheel_works_with_no_extras(run, tmp_path):
    run("pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
    (wheel,) = (tmp_path / "dist").iterdir()
    run("pip", "install", wheel)
    assert "SciPy integrates" not in solves_an_example(run)
    run("thrustarc", "export", "results/earth-mars", "--to", "mars.oem")
    run("thrustarc", "export", "results/earth-mars", "--to", "mars.html")
    assert "thrustarc[ephemeris]" in run("thrustarc", "solve", "earth-mars-2028", code=2).stderr

    run("pip", "install", f"{wheel}[ephemeris]")
    shipped = len([*(ROOT / "thrustarc/examples").glob("*.toml")])
    assert int(run("python", "-c", EVERY_EXAMPLE).stdout) == shipped


def test_a_git_url_works(run):
    run("pip", "install", f"git+{ROOT.as_uri()}")
    solves_an_example(run)

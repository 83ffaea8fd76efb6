"""The scripts in studies/ and benchmarks/ import, and resume only what the same code saved."""

import importlib.metadata
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import thrustarc as ta

ROOT = Path(__file__).parent.parent
SCRIPTS = sorted([*ROOT.glob("studies/*.py"), *ROOT.glob("benchmarks/*.py")])
STORED = ROOT / "tests/stored/format-1/extremal"


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_each_script_imports(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(str(script))


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A script and a stand-in for the package's source, both of which a test may edit."""
    monkeypatch.syspath_prepend(ROOT / "studies")
    from study import Study

    for name in ("script.py", "package/solve.py", "package/examples/problem.toml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("first")
    monkeypatch.setattr("fingerprint.PACKAGE", tmp_path / "package")
    monkeypatch.setattr(importlib.metadata, "distributions", list)

    def solves(meanwhile=lambda: None):
        """Whether a new run of the script has to solve."""
        calls = []

        def solve():
            calls.append(meanwhile())
            return [ta.load(STORED)]

        (solution,) = Study(tmp_path / "script.py").solutions("case", solve)
        assert solution.verified
        return bool(calls)

    return solves


@pytest.mark.parametrize("file", ["script.py", "package/solve.py", "package/examples/problem.toml"])
def test_results_are_reused_only_by_the_same_source(project, tmp_path, file):
    assert project()
    (tmp_path / "package/__pycache__").mkdir()
    (tmp_path / "package/__pycache__/solve.pyc").touch()
    assert not project()
    (tmp_path / file).write_text("second")
    assert project()
    (tmp_path / file).write_text("first")
    assert not project()


def test_results_are_not_reused_with_other_dependencies(project, monkeypatch):
    for version in ("3.7", "3.8"):
        installed = [SimpleNamespace(name="casadi", version=version)]
        monkeypatch.setattr(importlib.metadata, "distributions", installed.copy)
        assert project()


def test_results_of_a_run_during_which_the_source_changed_are_not_reused(project, tmp_path):
    source = tmp_path / "package/solve.py"
    with pytest.raises(SystemExit, match="code changed"):
        project(lambda: source.write_text("second"))
    source.write_text("first")
    assert project()

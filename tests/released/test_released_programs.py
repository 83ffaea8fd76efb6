"""The code of each release's manual and examples runs unchanged."""

import runpy
from pathlib import Path

import pytest
from test_docs import BLOCKS


def distinct_programs():
    """Each once, and none that today's manual still has, since that is run with the same checks."""
    files = sorted(Path(__file__).parent.glob("*/*.py.txt"))
    by_code = {file.read_text("utf-8"): file for file in files}
    return [file for code, file in by_code.items() if code not in BLOCKS.values()]


PROGRAMS = distinct_programs()


@pytest.mark.slow
@pytest.mark.parametrize(
    "file", PROGRAMS, ids=lambda file: f"{file.parent.name}-{file.name.removesuffix('.py.txt')}"
)
def test_a_released_program_runs(file, tmp_path, monkeypatch, capsys):
    if "pyomo" in file.read_text("utf-8"):
        pytest.importorskip("pyomo")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(file), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed
    assert "NOT verified" not in printed

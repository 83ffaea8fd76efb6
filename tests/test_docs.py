import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCKS = {
    f"{page.stem}-{number}": code
    for page in PAGES
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
}


@pytest.mark.parametrize("name", BLOCKS)
def test_the_code_in_the_docs_runs(name, tmp_path, monkeypatch, capsys):
    if "pyomo" in BLOCKS[name]:
        pytest.importorskip("pyomo")
    monkeypatch.chdir(tmp_path)
    exec(BLOCKS[name], {})
    printed = capsys.readouterr().out
    assert printed
    assert "NOT verified" not in printed


@pytest.mark.slow
def test_the_tutorials_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/tutorial.md").read_text("utf-8")
    problem, sweep = re.findall(r"```toml\n(.*?)```", page, re.S)
    Path("trade.toml").write_text(sweep)
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
        command, _, file = line.partition(" > ")
        ran = CliRunner().invoke(app, shlex.split(command)[1:])
        assert ran.exit_code == 0, line
        if file:
            Path(file).write_text(ran.stdout)
    assert Path("mars.toml").read_text() == problem
    assert f"{ta.load('mars').propellant:.3f~} of propellant" in page


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"

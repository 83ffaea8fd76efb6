import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCKS = {
    f"{page.stem}-{number}": code
    for page in PAGES
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
}


@pytest.mark.slow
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
@pytest.mark.long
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


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def command(line):
    ran = CliRunner().invoke(app, shlex.split(line.partition(" > ")[0])[1:])
    assert ran.exit_code == 0, line
    return ran.stdout


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("number", range(len(blocks_of("docs/gallery.md", "sh"))))
def test_each_job_of_the_gallery_gives_its_result(number, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    file, line, shown = (blocks_of("docs/gallery.md", k)[number] for k in ("toml", "sh", "text"))
    printed = command(f"{line} --out '{tmp_path / 'out'}'")
    if (name := line.split()[-1]).endswith(".toml"):
        assert file == Path(name).read_text("utf-8")
        kg = [case.summary["propellant_kg"] for case in ta.load_sweep(tmp_path / "out")]
        assert kg == pytest.approx(list(map(float, re.findall(r"([\d.]+) kg", shown))), rel=5e-3)
    else:
        assert file == command(f"thrustarc examples {name}")
        ours, theirs = (float(re.search(r"delta-v +(\S+)", text)[1]) for text in (printed, shown))
        assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.slow
@pytest.mark.long
def test_the_commands_and_problems_of_the_other_pages_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    pages = [page for page in PAGES if page.stem not in ("gallery", "tutorial")]
    lines = "".join(block for page in pages for block in blocks_of(page, "sh")).splitlines()
    for line in (each for each in lines if each.startswith("thrustarc ")):
        if (printed := command(line)) and " > " in line:
            Path(line.split()[-1]).write_text(printed)
    problems = [each for page in pages for each in blocks_of(page, "toml") if "[dynamics]" in each]
    assert problems
    for text in problems:
        Path("page.toml").write_text(text)
        assert "solved, verified" in command("thrustarc solve page.toml")


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"

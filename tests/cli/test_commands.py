import json
import shutil
import signal
import subprocess
import sys
import textwrap
from dataclasses import replace

import pytest
import tomli_w
from problems import too_weak
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app


def run(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_print_an_example_then_solve_and_verify_it(tmp_path):
    assert run("--version").stdout == f"thrustarc {ta.__version__}\n"
    assert "earth-mars" in run("examples").stdout
    (tmp_path / "mars.toml").write_text(run("examples", "earth-mars").stdout)
    result = run("solve", "mars.toml", "--json", "--seed", 2, "--set", "spacecraft.thrust=500 mN")
    assert result.exit_code == 0
    summary = json.loads(result.stdout)
    assert summary == json.loads((tmp_path / "results/mars/summary.json").read_text())
    assert summary["final_mass_kg"] == pytest.approx(603.940, abs=5e-4)
    assert "trying the indirect method" in result.stderr
    assert run("verify", "results/mars").exit_code == 0


@pytest.mark.slow
def test_with_empty_caches_the_command_ends_with_its_figure_drawn(tmp_path, monkeypatch):
    monkeypatch.setenv("THRUSTARC_CACHE", str(tmp_path / "cache"))
    command = [sys.executable, "-m", "thrustarc", "solve", "earth-mars", "--out", "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert "solved" in process.stdout.read()
    assert process.returncode == 0
    assert (tmp_path / "out/figure.png").read_bytes().startswith(b"\x89PNG")
    assert any((tmp_path / "cache").glob("stepper-1-*"))


def test_a_figure_that_cannot_be_written_loses_no_result(mars, monkeypatch):
    def refuse(*_):
        raise OSError("disk full")

    monkeypatch.setattr("thrustarc.solving.driver.solve", lambda *_, **__: mars)
    monkeypatch.setattr("thrustarc.drawing.overview.save_overview", refuse)
    result = run("solve", "earth-mars", "--out", "out", "--threads", 1)
    assert (result.exit_code, "disk full" in result.stderr) == (2, True)
    assert "solved" in result.stdout
    assert ta.load("out").verified


def test_no_solution_exits_1_and_saves_the_attempt(tmp_path):
    (tmp_path / "weak.toml").write_text(tomli_w.dumps(too_weak().to_table()))
    result = run("solve", "weak.toml", "--out", "out")
    assert result.exit_code == 1
    assert "86.5 m/s" in result.stdout
    assert ta.load("out").status == "infeasible"
    assert run("verify", "out").exit_code == 1


def test_the_time_limit_ends_the_search():
    result = run("solve", "gto-to-halo", "--time-limit", "1 ms", "--json")
    assert result.exit_code == 1
    assert "time limit" in json.loads(result.stdout)["message"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "absent.toml"], "absent.toml: cannot be read"),
        (["solve", "earth-mar"], 'did you mean "earth-mars"'),
        (["solve", "earth-mars", "--method", "indirekt"], 'did you mean "indirect"'),
        (["solve", "earth-mars", "--time-limit", "5"], "--time-limit"),
        (["solve", "earth-mars", "--set", "duration"], "KEY=VALUE"),
        (["solve", "earth-mars", "--guess", "."], "summary.json"),
        (["solve", "earth-mars", "--method", "indirect", "--set", "spacecraft.thrust="], "cannot"),
        (["examples", "earth-mar"], 'did you mean "earth-mars"'),
        (["verify", "nowhere"], "is not a folder"),
    ],
)
def test_bad_input_exits_2_with_one_message(tmp_path, arguments, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert result.stderr.count("\n") == 1
    assert not any(tmp_path.iterdir())


def test_verify_notices_an_edited_table(mars_folder, tmp_path):
    table = shutil.copytree(mars_folder, tmp_path / "copy") / "trajectory.csv"
    table.write_text(table.read_text().replace(",1000.0,", ",1001.0,"))
    result = run("verify", "copy")
    assert result.exit_code == 1
    assert "trajectory.csv does not match" in result.stdout


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_best_so_far():
    command = [sys.executable, "-m", "thrustarc", "solve", "earth-mars", "--out", "out"]
    command += ["--method", "indirect", "--set", "method.rounds=100000"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "round 2" in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 0
    assert "Ctrl-C" in ta.load("out").run.message


def test_export_writes_what_its_ending_names(mars_folder, tmp_path):
    for file, start in (("m.oem", b"CCSDS"), ("m.bsp", b"DAF/SPK"), ("m.png", b"\x89PNG")):
        assert run("export", mars_folder, "--to", file).exit_code == 0
        assert (tmp_path / file).read_bytes().startswith(start)
    assert run("export", mars_folder, "--to", "m.png", "--naif-id", -5).exit_code == 2


def test_export_flies_a_result_again_before_it_calls_it_verified(mars_folder, tmp_path):
    problem = shutil.copytree(mars_folder, tmp_path / "copy") / "problem.toml"
    problem.write_text(problem.read_text().replace('"0.5 N"', '"0.4 N"'))
    result = run("export", "copy", "--to", "m.oem")
    assert (result.exit_code, "--allow-unverified" in result.stderr) == (1, True)
    assert not (tmp_path / "m.oem").exists()


def test_importing_says_nothing_reads_no_data_and_sets_nothing():
    code = """
        import logging, os, signal, sys, warnings
        import casadi, numpy, pint
        def settings():
            return (
                dict(os.environ), numpy.geterr(), numpy.get_printoptions(), list(warnings.filters),
                list(logging.root.handlers), signal.getsignal(signal.SIGINT), os.getcwd(),
                id(pint.get_application_registry().get()), sys.getrecursionlimit(),
            )
        before, opened = settings(), []
        sys.addaudithook(lambda event, given: event == "open" and opened.append(str(given[0])))
        from thrustarc import *
        assert settings() == before
        assert not [name for name in opened if ".py" not in os.path.basename(name)]
        assert not {"matplotlib", "plotly", "spiceypy", "heyoka", "distributed"} & set(sys.modules)
    """
    ran = subprocess.run([sys.executable, "-c", textwrap.dedent(code)], capture_output=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, b"", b"")


def test_a_name_that_the_console_cannot_show_is_escaped(mars, tmp_path):
    replace(mars, transfer=replace(mars.transfer, name="\u706b")).save("out", figure=False)
    result = CliRunner(charset="cp1252").invoke(app, ["verify", "out"])
    assert (result.exit_code, result.stdout[:15]) == (0, "\\u706b: solved,")


def test_help_loads_no_numerical_library():
    code = "import sys, thrustarc.cli; print({'numpy', 'casadi', 'pint'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"

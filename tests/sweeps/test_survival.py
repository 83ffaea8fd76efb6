import os
import signal
import sys

import psutil
import pytest
from sweeping import FAULTS, WINDOW, is_gone, rows, started, wait_for_line, wait_until

import thrustarc as ta

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    file = tmp_path_factory.mktemp("window") / "window.toml"
    file.write_text(WINDOW)
    return file


@pytest.fixture(scope="module")
def undisturbed(file):
    result = ta.read_sweep(file).run(file.parent / "undisturbed", workers=1)
    assert [case.start for case in result] == ["cold", "warm", "warm", "warm"] * 2
    assert result.verified
    return rows(result.folder)


def command(file, folder, *more):
    # A shell starts background jobs with Ctrl-C ignored.
    listens = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    return started("thrustarc", "sweep", file, "--out", folder, *more, **listens)


def test_killing_the_runner_and_a_worker_changes_no_result(file, undisturbed, tmp_path):
    with command(file, tmp_path, "--workers", 2) as runner:
        wait_for_line(runner, "2 of 8 done")
        workers = psutil.Process(runner.pid).children()
        with pytest.raises(ta.ProblemError, match="in use by another sweep"):
            ta.read_sweep(file).run(tmp_path)
        runner.kill()
    wait_until(lambda: all(map(is_gone, workers)))
    assert len(workers) == 2
    assert ta.load_sweep(tmp_path).statuses().keys() == {"solved", "pending"}
    kept = {
        case.folder: case.folder.stat().st_ino for case in ta.load_sweep(tmp_path) if case.summary
    }

    with command(file, tmp_path, "--workers", 1) as runner:
        wait_for_line(runner, f"{len(kept) + 1} of 8 done")
        psutil.Process(runner.pid).children()[0].kill()
        runner.communicate(timeout=240)
    assert runner.returncode == 0
    assert rows(tmp_path) == undisturbed
    assert kept == {folder: folder.stat().st_ino for folder in kept}
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_keeps_what_is_done_and_leaves_no_worker(file, undisturbed, tmp_path):
    with command(file, tmp_path, "--workers", 1) as runner:
        wait_for_line(runner, "1 of 8 done")
        workers = psutil.Process(runner.pid).children()
        runner.send_signal(signal.SIGINT)
        said = runner.communicate(timeout=120)[1]
    assert (runner.returncode, "Traceback" in said) == (1, False)
    assert all(map(is_gone, workers))
    assert rows(tmp_path)[0] == undisturbed[0]
    assert rows(tmp_path)[-1]["status"] == "pending"


def test_a_case_that_raises_hangs_or_dies_is_a_row_and_is_tried_again(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(FAULTS)
    grid = {"name": ["dies", "hangs", "raises", "sound"], "spacecraft.thrust": ["1 mN"]}
    sweep = ta.Sweep("earth-mars", grid, time_limit="1 s", grace="11 s", figures=False)
    with monkeypatch.context() as faults:
        faults.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        dies, hangs, raises, sound = sweep.run(tmp_path / "out", workers=2)
    assert (dies.status, dies.solution) == ("crashed", None)
    assert "exit code 9" in dies.message
    assert (hangs.status, hangs.message) == (
        "timed_out",
        "It was still running after 12 s, and was killed.",
    )
    assert (raises.status, raises.message) == ("error", "ZeroDivisionError: division by zero")
    assert sound.status == "infeasible"
    assert sweep.run(tmp_path / "out", workers=1).statuses() == {"infeasible": 4}


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    scheduler = started("dask", "scheduler", "--port", 0, *loopback)
    address = wait_for_line(scheduler, "Scheduler at:").split()[-1]
    options = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path / "dask", *loopback)
    workers = [started("dask", "worker", address, *options) for _ in range(2)]
    try:
        for worker in workers:
            wait_for_line(worker, "Registered to")
        yield address, scheduler, workers
    finally:
        for process in (scheduler, *workers):
            process.kill()
            process.communicate()


def test_a_cluster_gives_the_same_rows_and_outlives_a_worker(
    file, undisturbed, cluster, shaded, tmp_path
):
    address, scheduler, (doomed, _) = cluster
    children = []

    def kill_one(line):
        if line.startswith("3 of 8"):
            children.extend(psutil.Process(doomed.pid).children())
            doomed.kill()

    result = ta.read_sweep(file).run(tmp_path / "out", scheduler=address, progress=kill_one)
    assert rows(result.folder) == undisturbed
    wait_until(lambda: all(map(is_gone, children)))

    # The track is gone before the last case starts, so the worker must have been sent it.
    track = shaded.export(tmp_path / "track.oem")
    along = {
        "dynamics": {"model": "two-body", "body": "Earth"},
        "spacecraft": {"acceleration": "1 nm/s^2"},
        "departure": {"track": track, "epoch": "2027-03-20T01:00:00"},
        "arrival": {"anywhere": {}},
    }
    sweep = ta.Sweep(along, {"duration": ["1 min", "2 min"]}, figures=False, warm_start=True)
    hidden = tmp_path / "hidden"
    result = sweep.run(
        tmp_path / "tracked",
        scheduler=address,
        progress=lambda line: line.startswith("1 of 2 done") and track.rename(hidden),
    )
    assert result[1].start == "warm"
    assert ta.load(result[1].folder).verify().verified
    hidden.rename(track)
    assert result.verified
    assert result[1].solution.transfer.departure.track == str(track)

    with pytest.raises(ConnectionError, match="run the sweep again"):
        ta.read_sweep(file).run(
            tmp_path / "cut", scheduler=address, progress=lambda _: scheduler.kill()
        )
    assert {row["status"] for row in rows(tmp_path / "cut")} == {"pending"}

"""Migrations, tried on made-up formats that come before the first real one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import thrustarc as ta
from thrustarc.results.output.schema import ARRAYS, PROBLEM, RESULT_FORMAT, SUMMARY
from thrustarc.solving.workers.jobs import Outcome
from thrustarc.support.formats import Format, read_json
from thrustarc.sweeps.folder import SweepFolder
from thrustarc.sweeps.schema import ENTRY, HEADER, INDEX, RECORD, SWEEP_FORMAT

FORMAT_1 = Path(__file__).parents[1] / "stored" / "format-1"


def renaming(old, new):
    def rename(document):
        document[new] = document.pop(old)
        return document

    return rename


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def old_result(tmp_path, monkeypatch):
    """In format -1, two steps back, with a key renamed at each."""
    folder = shutil.copytree(FORMAT_1 / "extremal", tmp_path / "result")
    edit(folder / SUMMARY, '"format": 1', '"format": -1')
    edit(folder / SUMMARY, '"wall_s"', '"time"')
    edit(folder / PROBLEM, "[spacecraft]", "[vehicle]")
    with np.load(folder / ARRAYS) as stored:
        arrays = renaming("costates", "adjoints")(dict(stored))
    np.savez(folder / ARRAYS, **arrays)
    first = {SUMMARY: renaming("time", "time_s"), PROBLEM: renaming("vehicle", "spacecraft")}
    second = {SUMMARY: renaming("time_s", "wall_s"), ARRAYS: renaming("adjoints", "costates")}
    monkeypatch.setitem(RESULT_FORMAT.migrations, -1, first)
    monkeypatch.setitem(RESULT_FORMAT.migrations, 0, second)
    return folder


@pytest.fixture
def old_sweep(tmp_path, monkeypatch):
    """In format 0, as is the result of its solved case."""
    folder = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep")
    edit(folder / INDEX, '"format": 1', '"format": 0')
    edit(folder / INDEX, '"keys"', '"axes"')
    edit(folder / INDEX, '"values"', '"changes"')
    for file in folder.rglob(RECORD):
        edit(file, '"sizes"', '"format": 0, "bytes"')
    for file in folder.rglob(SUMMARY):
        edit(file, '"format": 1', '"format": 0')
        edit(file, '"duration_d"', '"flight_time_d"')
    steps = {
        HEADER: renaming("axes", "keys"),
        ENTRY: renaming("changes", "values"),
        RECORD: renaming("bytes", "sizes"),
    }
    monkeypatch.setitem(SWEEP_FORMAT.migrations, 0, steps)
    monkeypatch.setitem(
        RESULT_FORMAT.migrations, 0, {SUMMARY: renaming("flight_time_d", "duration_d")}
    )
    return folder


def test_an_old_result_goes_through_each_step_and_its_files_stay(old_result):
    before, expected = contents(old_result), ta.load(FORMAT_1 / "extremal")
    loaded = ta.load(old_result)
    assert (loaded.transfer, loaded.summary()) == (expected.transfer, expected.summary())
    assert np.array_equal(loaded.trajectory.costates.series, expected.trajectory.costates.series)
    assert contents(old_result) == before


def test_an_old_result_that_cannot_be_migrated_is_damaged(old_result):
    edit(old_result / PROBLEM, "[vehicle]", "[other]")
    with pytest.raises(ta.ProblemError, match=r"problem\.toml is missing or damaged"):
        ta.load(old_result)


@pytest.mark.slow
def test_an_old_sweep_opens_and_a_rerun_keeps_its_cases(old_sweep):
    def cases(folder):
        found = ta.load_sweep(folder)
        return [(case.values, case.status, case.summary.get("duration_d")) for case in found]

    before, solved = contents(old_sweep), ta.load_sweep(old_sweep)[0].folder
    assert cases(old_sweep) == cases(FORMAT_1 / "sweep")
    assert contents(old_sweep) == before
    ta.read_sweep(FORMAT_1 / "sweep.toml").run(old_sweep)
    assert read_json(old_sweep / INDEX, first_line=True)["format"] == SWEEP_FORMAT.current
    assert contents(solved).items() <= before.items()
    assert cases(old_sweep) == cases(FORMAT_1 / "sweep")


def test_an_old_sweep_that_cannot_be_migrated_is_damaged(old_sweep):
    edit(ta.load_sweep(old_sweep)[0].folder / RECORD, '"bytes"', '"other"')
    assert ta.load_sweep(old_sweep)[0].status == "damaged"
    edit(old_sweep / INDEX, '"axes"', '"other"')
    with pytest.raises(ta.ProblemError, match="is damaged"):
        ta.load_sweep(old_sweep)


def test_a_record_of_a_later_format_states_its_number(tmp_path, monkeypatch):
    later = Format(2, {1: {RECORD: renaming("absent", "status")}})
    monkeypatch.setattr("thrustarc.sweeps.folder.SWEEP_FORMAT", later)
    (tmp_path / "cases").mkdir()
    (folder := SweepFolder(tmp_path)).store("case", Outcome("invalid"), None, 1.0)
    assert folder.record("case")["status"] == "invalid"


@pytest.mark.parametrize("number", ["99", "0", '"1"', "null", "[1]"])
@pytest.mark.parametrize(
    ("name", "file", "load"), [("extremal", SUMMARY, ta.load), ("sweep", INDEX, ta.load_sweep)]
)
def test_an_unknown_format_asks_for_an_upgrade(tmp_path, name, file, load, number):
    folder = shutil.copytree(FORMAT_1 / name, tmp_path / name)
    edit(folder / file, '"format": 1', f'"format": {number}')
    with pytest.raises(ta.ProblemError, match=r"is in format .*; upgrade thrustarc"):
        load(folder)


def test_a_gap_in_the_chain_makes_the_formats_before_it_unreadable():
    assert [n for n in range(6) if Format(4, {1: {}, 3: {}}).can_read(n)] == [3, 4]


@pytest.mark.parametrize(
    "data", [b"", b'{"a": ', b"[1]", b"null", b"\xff", pytest.param(b"[" * 10**5, id="deep")]
)
def test_anything_but_a_json_object_reads_as_empty(tmp_path, data):
    (tmp_path / "file").write_bytes(data)
    assert read_json(tmp_path / "file") == read_json(tmp_path / "absent") == {}

"""A result folder loads after its sources are gone, and wherever it is moved."""

import hashlib
import json
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import tomli_w
from ephemeris_files import ET, START, date, flight, oem, segment, write_spk
from orbit_samples import OMM, tle

import thrustarc as ta
from thrustarc.results.loading import verify_folder
from thrustarc.sweeps.folder import SweepFolder

SECONDS = 20.0 * np.arange(2000)
STATES = flight(SECONDS)
EARTH = {"model": "two-body", "body": "Earth"}
EPOCH = f"{date(5000)} TDB"
NAMES = "\\begindata\nNAIF_BODY_NAME += 'PROBE'\nNAIF_BODY_CODE += -7\n"


def problem(departure, dynamics=EARTH, **more):
    return {
        "dynamics": dynamics,
        "spacecraft": {"acceleration": "1 nm/s^2"},
        "departure": {"epoch": EPOCH} | departure,
        "arrival": {"anywhere": {}},
        "duration": "10 min",
    } | more


def solved(table):
    return ta.solve(ta.Transfer.from_table(table), time_limit="30 s")


def written(file, text):
    file.parent.mkdir(exist_ok=True)
    file.write_text(text)
    return str(file)


def from_oem(folder, rows=None):
    return {"track": written(folder / "a.oem", oem(segment(SECONDS[:rows], STATES[:rows])))}


def with_oem(folder):
    return problem(from_oem(folder))


def with_spk(folder):
    return problem({"track": write_spk(folder / "a.bsp", ET + SECONDS, STATES)})


def with_meta_kernel(folder):
    write_spk(folder / "a.bsp", ET + SECONDS, STATES)
    meta = written(folder / "all.tm", NAMES + "KERNELS_TO_LOAD = 'source/a.bsp'\n")
    return problem({"body": "Probe"}, EARTH | {"kernels": [meta]})


def with_kernels_of_one_name(folder):
    kernels = [
        written(folder / "b" / "a", NAMES),
        write_spk(folder / "a", ET + SECONDS, STATES),
    ]
    return problem({"body": "Probe"}, EARTH | {"kernels": kernels})


def catalogue(folder):
    text = "".join(tle(f"SAT {n}", n, MEAN_ANOMALY=n / 100) for n in range(1, 999))
    return written(folder / "summary.json", text)


def with_catalogue(folder):
    return problem({"orbit": catalogue(folder), "object": 7, "epoch": OMM["EPOCH"]})


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "source").mkdir()
    return tmp_path / "source"


def moved(solution, source):
    folder = solution.save(source.parent / "saved", figure=False)
    assert json.loads((folder / "summary.json").read_text()) == solution.summary()
    shutil.rmtree(source)
    return folder.rename(source.parent / "moved")


@pytest.mark.parametrize(
    "stated", [with_oem, with_spk, with_meta_kernel, with_kernels_of_one_name, with_catalogue]
)
def test_a_folder_loads_and_verifies_without_its_sources(stated, source):
    solution = solved(stated(source))
    files = {str(file): file.read_bytes() for file in source.rglob("*") if file.is_file()}
    entries = solution.summary()["data_files"]
    assert {each["source"]: each["sha256"] for each in entries} == {
        name: hashlib.sha256(data).hexdigest() for name, data in files.items()
    }
    folder = moved(solution, source)
    again = verify_folder(folder)
    assert again.verified
    assert again.verification == solution.verification
    assert ta.read_problem(folder / "problem.toml").transfer == ta.load(folder).transfer
    assert sum((folder / each["file"]).stat().st_size for each in entries) < 10_000
    for target in (folder, source.parent / "again"):
        assert verify_folder(again.save(target, figure=False)).verified
        assert all((target / each["file"]).is_file() for each in entries)


@pytest.mark.parametrize("duration", [{"min": "1 h", "max": "2 h"}, {"min": "1 h"}])
@pytest.mark.parametrize("stated", [with_oem, with_spk])
def test_a_copy_covers_each_ends_window_even_with_no_longest_duration(stated, duration, source):
    track = {"track": stated(source)["departure"]["track"]}
    window = {"epoch": {"min": EPOCH, "max": f"{date(6000)} TDB"}}
    transfer = ta.Transfer.from_table(problem(track | window, arrival=track, duration=duration))
    saved = replace(solved(problem(track)), transfer=transfer)
    again = ta.load(moved(saved, source)).transfer.scaled
    assert again.timing.last_time == transfer.scaled.timing.last_time
    for ours, theirs, time in zip(
        again.ends, transfer.scaled.ends, (0.5, again.timing.last_time), strict=True
    ):
        assert np.array_equal(ours.when(time).at(ours.start), theirs.when(time).at(ours.start))


def test_each_end_has_its_own_object_of_a_catalogue(source):
    table = with_catalogue(source)
    arrival = {"orbit": table["departure"]["orbit"], "object": "SAT 900"}
    transfer = ta.Transfer.from_table(table | {"arrival": arrival})
    again = ta.load(moved(replace(solved(table), transfer=transfer), source)).transfer
    for ours, theirs in zip(again.scaled.ends, transfer.scaled.ends, strict=True):
        assert np.array_equal(ours.at(ours.start), theirs.at(ours.start))


def test_a_source_is_read_only_while_it_is_unchanged(source):
    solution = solved(with_oem(source))
    folder = solution.save("saved", figure=False)
    assert ta.load(folder).transfer == solution.transfer
    other = oem(segment(SECONDS[:400], flight(SECONDS[:400], 1.01 * START)))
    whole = (source / "a.oem").read_text()
    (source / "a.oem").write_text(other)
    assert ta.load(folder).verify().verified
    (source / "a.oem").write_text(whole)
    (folder / "departure-a.oem").write_text(other)
    assert not verify_folder(folder).verified


def test_saving_replaces_earlier_copies_and_no_other_file(source):
    folder = solved(with_spk(source)).save("saved", figure=False)
    solution = solved(with_oem(folder))
    whole = (folder / "a.oem").read_bytes()
    solution.save(folder, figure=False)
    assert sorted(file.name for file in folder.glob("*a.*")) == ["a.oem", "departure-a.oem"]
    assert (folder / "a.oem").read_bytes() == whole


def test_a_solution_is_saved_even_if_its_source_is_gone(source):
    solution = solved(with_oem(source))
    (source / "a.oem").rename("hidden")
    folder = solution.save("saved", figure=False)
    with pytest.raises(ta.ProblemError, match=r"source.a\.oem, which cannot be read"):
        ta.load(folder)
    shutil.move("hidden", folder / "a.oem")
    assert verify_folder(folder).verified


def test_a_whole_path_of_another_system_is_found_in_the_folder(source):
    folder = moved(solved(problem(from_oem(source, 400))), source)
    table = tomllib.loads((folder / "problem.toml").read_text())
    table["departure"]["track"] = r"C:\tracks\a.oem"
    (folder / "problem.toml").write_text(tomli_w.dumps(table))
    (folder / "departure-a.oem").rename(folder / "a.oem")
    assert verify_folder(folder).verified


@pytest.mark.slow
def test_the_cases_of_a_sweep_and_their_guesses_carry_their_files(source):
    sweep = ta.Sweep(
        with_oem(source), {"duration": ["1 min", "2 min"]}, figures=False, warm_start=True
    )
    folder = sweep.run("sweep", workers=1).folder
    shutil.rmtree(source)
    first, second = ta.load_sweep(folder := folder.rename("moved"))
    assert second.start == "warm"
    assert verify_folder(second.folder).verified
    source.mkdir()
    for name, data in SweepFolder(folder).guess(first.folder.name).items():
        (source / name).write_bytes(data)
    assert ta.load(source).verify().verified


def test_a_warning_about_what_an_excerpt_leaves_out_survives_loading(source):
    file = catalogue(source)
    with open(file, "a") as stream:
        stream.write(tle("SAT 7", 7, day=280.5))
    solution = solved(problem({"orbit": file, "object": 7, "epoch": OMM["EPOCH"]}))
    folder = moved(solution, source)
    (warning,) = ta.load(folder).warnings
    assert "has 2 orbits in the file" in warning
    assert verify_folder(folder).warnings == [warning]

"""Folders as each format wrote them. They are never rewritten: a new format adds its own."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import thrustarc as ta
from thrustarc.results import Run, Trajectory, Verification
from thrustarc.results.loading import verify_folder
from thrustarc.results.output import schema
from thrustarc.support.units import Scales

FORMAT_1 = Path(__file__).parents[1] / "stored" / "format-1"


@pytest.mark.parametrize(
    "folder", sorted(file.parent for file in FORMAT_1.rglob("summary.json")), ids=lambda f: f.name
)
def test_a_result_opens_unchanged_and_still_verifies(folder):
    stored, loaded = json.loads((folder / "summary.json").read_text()), ta.load(folder).summary()
    for key, value in stored.items():
        assert loaded[key] == (pytest.approx(value) if isinstance(value, float) else value)
    assert verify_folder(folder).verified
    assert ta.read_problem(folder / "problem.toml").transfer == ta.load(folder).transfer


@pytest.mark.parametrize("name", ["extremal", "guidance", "own-physics"])
def test_saving_again_writes_the_same_keys_in_the_same_order(name, tmp_path):
    def keys(folder):
        summary = json.loads((folder / "summary.json").read_text())
        with np.load(folder / "solution.npz") as arrays:
            layout = [(key, array.shape, array.dtype) for key, array in arrays.items()]
        # Keys that a release adds come last.
        return (
            list(summary)[: list(summary).index("details") + 1],
            list(summary["verification"]),
            layout,
        )

    assert keys(ta.load(FORMAT_1 / name).save(tmp_path, figure=False)) == keys(FORMAT_1 / name)


@pytest.mark.parametrize(
    ("kind", "stored"),
    [
        (Run, [*schema.RUN_KEYS.values(), *schema.OPTION_TABLES.values()]),
        (
            Verification,
            (
                schema.VERIFICATION_KEYS | schema.OPTIONAL_VERIFICATION_KEYS | schema.INEXACT_KEYS
            ).values(),
        ),
        (Trajectory, ["scales", *schema.TRAJECTORY_KEYS.values()]),
        (Scales, schema.SCALE_ATTRIBUTES),
    ],
)
def test_no_field_is_missing_from_the_schema(kind, stored):
    assert {field.name for field in fields(kind)} == set(stored)


def test_a_result_serves_as_a_guess():
    stored = ta.load(FORMAT_1 / "extremal")
    again = ta.solve(stored.transfer, guess=stored)
    assert again.final_mass.m_as("kg") == pytest.approx(603.940, abs=5e-4)
    assert len(again.run.details["tried"]) == 1


@pytest.mark.slow
def test_a_sweep_opens_and_its_file_finds_it_done(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep")
    result = ta.load_sweep(folder)
    assert [(case.values["method.nodes"], case.status) for case in result] == [
        (12, "solved"),
        (0, "invalid"),
    ]
    assert len(result[0].solution.impulses) > 3
    ta.read_sweep(FORMAT_1 / "sweep.toml").run(folder)
    new, old = ((f / "results.csv").read_text().splitlines() for f in (folder, FORMAT_1 / "sweep"))
    # Columns that a release adds come last.
    assert [line[: len(stored)] for line, stored in zip(new, old, strict=True)] == old

"""Today's code keeps the interface of every release. Mend the package, never a snapshot."""

import json
from pathlib import Path

import pytest
from released import comparing, reading

SNAPSHOTS = sorted(Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(scope="module")
def namespace(tmp_path_factory):
    return reading.Namespace(tmp_path_factory.mktemp("released"))


def test_there_is_a_snapshot():
    assert SNAPSHOTS


@pytest.mark.parametrize("part", ["names", "objects", "keys", "columns", "commands"])
@pytest.mark.parametrize("file", SNAPSHOTS, ids=lambda file: file.parent.name)
def test_the_released_interface_holds(file, part, namespace):
    if faults := getattr(comparing, part)(json.loads(file.read_text("utf-8")), namespace):
        heading = f"{len(faults)} breaks of release {file.parent.name}, in its own names:"
        pytest.fail("\n  ".join([heading, *faults]), pytrace=False)

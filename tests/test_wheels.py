"""Systems that cannot be run here can still be asked for: pip must find a wheel of everything."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

pytestmark = pytest.mark.install
PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"
MARKERS = ("sys_platform", "platform_system", "platform_machine", "os_name")
SYSTEMS = {
    "macosx_14_0_arm64": ("darwin", "Darwin", "arm64", "posix"),
    "win_amd64": ("win32", "Windows", "AMD64", "nt"),
}


def applicable(lines, environment, extras=()):
    """Without their markers, which pip would evaluate for the system that it runs on."""
    for each in map(Requirement, lines):
        marker, each.marker = each.marker, None
        if not marker or any(marker.evaluate(environment | {"extra": e}) for e in ("", *extras)):
            yield str(each)


def resolved(requirements, platform, folder):
    command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--ignore-installed"]
    command += ["--only-binary", ":all:", "--platform", platform, "--target", folder / "unused"]
    command += ["--report", folder / "report.json", *sorted(requirements)]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    report = json.loads((folder / "report.json").read_text("utf-8"))
    return {canonicalize_name(each["metadata"]["name"]): each for each in report["install"]}


def is_met(requirement, wheels):
    wheel = wheels.get(canonicalize_name(requirement.name))
    return wheel and requirement.specifier.contains(wheel["metadata"]["version"], prereleases=True)


@pytest.mark.parametrize("platform", SYSTEMS)
def test_every_dependency_has_a_wheel(platform, tmp_path):
    environment = dict(zip(MARKERS, SYSTEMS[platform], strict=True))
    project = tomllib.loads(PYPROJECT.read_text("utf-8"))["project"]
    # cyipopt is built from source on every system.
    extras = [
        lines for name, lines in project["optional-dependencies"].items() if name != "cyipopt"
    ]
    declared = [*project["dependencies"], *(line for lines in extras for line in lines)]
    needed, wheels, seen = set(applicable(declared, environment)), {}, set()
    while unseen := needed - seen:
        if not all(is_met(Requirement(line), wheels) for line in unseen):
            wheels = resolved(needed, platform, tmp_path)
        seen |= unseen
        for each in map(Requirement, unseen):
            lines = wheels[canonicalize_name(each.name)]["metadata"].get("requires_dist", [])
            needed.update(applicable(lines, environment, each.extras))
    assert platform.rpartition("_")[2] in wheels["llvmlite"]["download_info"]["url"]
    assert "heyoka" not in wheels
    assert "colorama" in wheels or platform != "win_amd64"

import ast
import graphlib
from pathlib import Path

import grimp
import pytest

import thrustarc
from thrustarc.models import Ocp, ScaledTransfer
from thrustarc.models.problem.scaled_transfer import _MEMBERS

PACKAGE = Path(thrustarc.__file__).parent


def test_no_files_import_each_other():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("thrustarc", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(imports) > 200
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" <- ".join(error.args[1]))


def test_the_package_does_not_use_the_released_view():
    flat = {*_MEMBERS, *vars(ScaledTransfer)} - {*dir(Ocp)}
    uses = [
        f"{file.name}:{node.lineno} {node.attr}"
        for file in PACKAGE.rglob("*.py")
        if file.name != "scaled_transfer.py"
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        and node.attr in flat
        and ast.unparse(node.value).endswith((".scaled", "problem"))
    ]
    assert not uses

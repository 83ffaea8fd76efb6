"""The API reference, the table of keys and the schema are held to the code."""

import inspect
import json
import re
import runpy
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from typer.testing import CliRunner

import thrustarc as ta
from thrustarc.cli import app
from thrustarc.solving.catalogue import example_names, example_text
from thrustarc.solving.json_schema import problem_schema
from thrustarc.support.docstrings import explained_arguments

ROOT = Path(__file__).parent.parent
SCHEMA = problem_schema()
# Results, errors and plain holders of functions check nothing.
RAISE_NOTHING = {"Case", "Family", "LambertBranches", "PeriodicOrbit", "Porkchop", "Solution"}
RAISE_NOTHING |= {"Flight", "BoxProblem", "CurveProblem", "RootProblem", "Problem"}
RAISE_NOTHING |= {"Margin", "Dispersion", "SecondOrder"}


def faults(table, schema=SCHEMA):
    as_json = json.loads(json.dumps(table, default=str))
    return [error.message for error in Draft7Validator(schema).iter_errors(as_json)]


def test_each_public_name_explains_its_arguments_and_errors():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (ROOT / "docs/api.rst").read_text(), re.M)
    assert set(listed) - {"thrustarc"} == set(ta.__all__)
    for name in ta.__all__:
        member = getattr(ta, name)
        assert not member.__doc__.startswith(f"{name}("), name
        if name == "Status" or (inspect.isclass(member) and issubclass(member, BaseException)):
            continue
        explained = explained_arguments(ta.solve if name == "solve_all" else member)
        assert (name, set(explained)) == (name, set(inspect.signature(member).parameters))
        assert ("Raises:" in member.__doc__) != (name in RAISE_NOTHING), name


def test_the_page_of_keys_is_up_to_date():
    text = runpy.run_path(str(ROOT / "docs/_tools/keys.py"))["page"]()
    assert (ROOT / "docs/keys.md").read_text("utf-8") == text, "run docs/_tools/keys.py"
    assert "|  |" not in text


@pytest.mark.parametrize("part", ["", "spacecraft", "arrival"])
def test_the_schema_has_the_keys_that_the_reader_offers(part):
    with pytest.raises(ta.ProblemError) as refusal:
        ta.example("hohmann", {f"{part}.qqqq".lstrip("."): 1})
    offered = re.findall(r"\w+", str(refusal.value).partition("choose from")[2])
    tables = SCHEMA["properties"] | {"": SCHEMA, "arrival": SCHEMA["definitions"]["end"]}
    assert set(offered) == set(tables[part]["properties"])


def test_the_schema_takes_every_example_stored_problem_and_fragment_of_the_manual():
    assert json.loads(CliRunner().invoke(app, ["schema"]).stdout) == SCHEMA
    Draft7Validator.check_schema(SCHEMA)
    stored = [file.read_text("utf-8") for file in ROOT.glob("tests/stored/**/problem.toml")]
    for text in [*map(example_text, example_names()), *stored]:
        assert faults(tomllib.loads(text)) == []
    for page in ROOT.glob("docs/*.md"):
        for text in re.findall(r"```toml\n(.*?)```", page.read_text("utf-8"), re.S):
            if "[grid]" not in text:
                assert faults(tomllib.loads(text), SCHEMA | {"required": []}) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('mass = "1000 kg"', "mass = 1000"),
        ('mass = "1000 kg"', 'mass = "1000"'),
        ("least_altitude", "least_height"),
        ('"flyby"', '"swingby"'),
        ('body = "Sun"', 'center = "Sun"'),
        ("e = 0.98", 'e = "high"'),
        ("[dynamics]", '[method]\nname = "mission"\nnodes = 5\n[dynamics]'),
    ],
)
def test_the_schema_refuses_what_the_reader_does(right, wrong):
    table = tomllib.loads(example_text("cassini-1").replace(right, wrong))
    assert faults(table)
    with pytest.raises(ta.ProblemError):
        ta.Problem.from_table(table)

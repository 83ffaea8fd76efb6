"""The guard itself catches what would break a program, and lets additions pass."""

from abc import ABC, abstractmethod
from collections import namedtuple
from types import SimpleNamespace

import pytest
from released import comparing, reading, record

import thrustarc as ta


@pytest.fixture
def namespace(tmp_path):
    return reading.Namespace(tmp_path)


@pytest.mark.parametrize(
    ("today", "fault"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a=0, b=1, new=0, *more, other=0, c=2, **rest: 0, None),
        (lambda x, b=1, *, c=2: 0, "lost the parameter a"),
        (lambda a, b=1, *, x=2: 0, "lost the parameter c"),
        (lambda b=1, a=0, *, c=2: 0, "moved a to place 2"),
        (lambda a, new=0, b=1, *, c=2: 0, "moved b to place 3"),
        (lambda a, *, b=1, c=2: 0, "made b keyword-only"),
        (lambda a, /, b=1, *, c=2: 0, "made a positional-only"),
        (lambda a, b=3, *, c=2: 0, "changed the default of b"),
        (lambda a, b, *, c=2: 0, "changed the default of b"),
        (lambda a, b=1, *, c=2, new: 0, "requires the new parameter new"),
    ],
)
def test_a_signature(today, fault):
    faults = comparing.signature_breaks("(a, b=1, *, c=2)", reading.signature(today))
    assert next(faults, None) == fault


@pytest.fixture
def stored(namespace):
    """A snapshot of a stored solution, taken from today's code."""
    kinds, absent, _ = record.crawl(namespace, ["extremal"])
    snapshot = {"objects": kinds, "absent": absent}
    assert not comparing.objects(snapshot, namespace)
    return snapshot


def test_a_removed_attribute_and_a_renamed_parameter_are_both_listed(
    stored, namespace, monkeypatch
):
    owner = next(kind for kind in ta.Solution.__mro__ if "propellant" in vars(kind))
    monkeypatch.delattr(owner, "propellant")
    monkeypatch.setattr(ta.Solution, "at", lambda self, when, side="right": None)
    renamed, removed, *_ = comparing.objects(stored, namespace)
    assert renamed.startswith("Solution.at lost the parameter time")
    assert removed == "Solution.propellant is gone  [at extremal]"


def test_an_object_is_held_by_its_path_and_not_by_its_class(stored, namespace):
    solution = namespace.at("extremal")
    members = [name for name in dir(solution.run) if not name.startswith("_")]
    other = SimpleNamespace(**{name: getattr(solution.run, name) for name in members}, new=0)
    object.__setattr__(solution, "run", other)
    assert not comparing.objects(stored, namespace)
    del other.seed
    assert comparing.objects(stored, namespace) == ["Run.seed is gone  [at extremal.run]"]


def test_a_path_that_leads_nowhere_and_a_reordered_tuple(namespace):
    namespace.update(pair=namedtuple("Pair", "b a")(0, 0), nothing=None)
    kind = {"members": {}, "unpacks": ["a", "b"], "paths": ["pair", "nothing", "pair.c"]}
    none, order, lost = comparing.objects({"objects": {"Pair": kind}, "absent": []}, namespace)
    assert "has become None" in none
    assert "no longer unpacks as a, b" in order
    assert lost.startswith("cannot reach pair.c")


class Demanding(ABC):
    @abstractmethod
    def new(self): ...


@pytest.mark.parametrize(
    ("path", "held", "fault"),
    [
        ("ta.vanished", {}, "cannot reach ta.vanished"),
        ("ta.load", {"signature": "(path)"}, "lost the parameter path"),
        ("ta.SolveError", {"bases": ["KeyError"]}, "no longer derives from KeyError"),
        ("ta.Status", {"enum": {"SOLVED": "done"}}, "lost the member SOLVED"),
        ("ta.Epoch", {"members": {"vanished": "()"}}, "ta.Epoch.vanished is gone"),
        ("ta.Ipopt", {"is": "ta.Newton"}, "is no longer ta.Newton"),
        ("np.pi", {"value": 3}, "was 3"),
        ("Demanding", {"abstract": []}, "requires subclasses to define new"),
    ],
)
def test_a_public_name(path, held, fault, namespace):
    namespace["Demanding"] = Demanding
    (found,) = comparing.names({"exports": {}, "names": {path: held}}, namespace)
    assert fault in found


def test_a_nested_key(namespace):
    namespace["summary"] = {"details": {"kept": 0, "new": 0}}
    snapshot = {"keys": {"summary": ["details", "details.kept", "details.old"]}}
    assert comparing.keys(snapshot, namespace) == ["summary lost the key details.old"]


def test_columns(namespace, tmp_path):
    namespace["table"] = tmp_path / "table.csv"
    namespace["table"].write_text("a,c,new\n")
    faults = comparing.columns({"columns": {"table": ["a", "b", "c"]}}, namespace)
    assert faults == ["table lost the column b", "table moved the column c"]


def test_commands_and_flags(namespace):
    released = reading.commands()
    assert not comparing.commands({"commands": released}, namespace)
    released["thrustarc fly"] = {}
    released["thrustarc solve"] |= {"--old": "switch, default False", "--seed": "switch, required"}
    del released["thrustarc export"]["--to"]
    faults = "\n".join(comparing.commands({"commands": released}, namespace))
    for words in ("fly is gone", "lost --old", "--seed was", "requires the new --to"):
        assert words in faults

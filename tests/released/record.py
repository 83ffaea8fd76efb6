"""Records a release: its interface, and the programs of its manual and examples.

    cd tests && PYTHONPATH=<a checkout of the release> python -m released.record

This writes a folder beside this file, named after the commit. Such a folder is never edited; a
later release adds its own, and the tests run over all of them.
"""

import ast
import dataclasses
import enum
import inspect
import json
import re
import subprocess
import tempfile
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

import thrustarc

from . import reading, samples

# Members with an underscore that syntax or a notebook calls.
PROTOCOLS = {
    f"__{name}__"
    for name in (
        *("call", "len", "iter", "getitem", "contains", "float", "enter", "exit"),
        *("lt", "le", "gt", "ge", "add", "radd", "sub", "rsub", "mul", "rmul"),
    )
} | {"_repr_html_"}


def is_ours(kind):
    return kind.__module__.partition(".")[0] == "thrustarc"


def public_names(module):
    """Those in `__all__`, or else those that the module defines rather than imports."""
    if hasattr(module, "__all__"):
        return list(module.__all__)
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            parts = (part for part in ast.walk(node) if isinstance(part, ast.Name))
            names += [part.id for part in parts if isinstance(part.ctx, ast.Store)]
    return [name for name in names if not name.startswith("_")]


def member_names(kind, instance=None):
    """Without those inherited from built-in types, such as an enum's string methods."""
    bases = [b for b in kind.__mro__ if is_ours(b) or b.__module__ == "collections.abc"]
    names = {name for base in bases for name in vars(base)} | {*getattr(instance, "__dict__", ())}
    if isinstance(instance, enum.Enum):
        names = {"name", "value"}
    return sorted(name for name in names if not name.startswith("_") or name in PROTOCOLS)


def crawl(namespace, roots):
    """The members of each kind of object, and the access paths that lead to one.

    A kind is labelled with its class's name in the release, for the reader alone. Each root is
    followed in full, since two paths to one class may lead to two classes later on.
    """
    kinds, labels, absent = {}, {}, []
    for root in roots:
        queue, seen = deque([(root, namespace.at(root), None)]), set()
        while queue:
            path, value, source = queue.popleft()
            if (source, type(value)) in seen:
                continue
            if isinstance(value, Mapping):
                queue += [(f"{path}[{k!r}]", v, (source, k)) for k, v in value.items()]
            elif isinstance(value, Sequence) and not isinstance(value, str | bytes):
                queue += [(f"{path}[{i}]", v, (source, "item")) for i, v in enumerate(value)]
            if not is_ours(type(value)):
                continue
            seen.add((source, type(value)))
            label = _label(type(value), labels)
            kind = kinds.setdefault(label, {"members": {}, "paths": []})
            kind["paths"].append(path)
            if isinstance(value, tuple):
                kind["unpacks"] = list(value._fields)
            for name in member_names(type(value), value):
                try:
                    member = getattr(value, name)
                except Exception:
                    absent.append(f"{path}.{name}")
                    continue
                kind["members"][name] = reading.described(member)
                queue.append((f"{path}.{name}", member, (label, name)))
    return dict(sorted(kinds.items())), absent, set(labels)


def _label(kind, labels):
    if kind not in labels:
        is_taken = kind.__name__ in labels.values()
        labels[kind] = f"{kind.__module__}.{kind.__name__}" if is_taken else kind.__name__
    return labels[kind]


def describe_class(kind, paths, has_sample):
    """What the class itself offers. Fields, properties and methods are held on its instances."""
    bases = [
        paths.get(b) or (b.__module__ == "builtins" and b.__name__) for b in kind.__mro__[1:-1]
    ]
    found = {"bases": [base for base in bases if base]}
    if issubclass(kind, enum.Enum):
        return found | {"enum": {member.name: member.value for member in kind}}
    if inspect.isfunction(kind.__init__):
        found["signature"] = reading.signature(kind)
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = {name: getattr(kind, name) for name in member_names(kind) if name not in fields}
    found["members"] = {
        name: reading.described(member)
        for name, member in members.items()
        if not hasattr(member, "__get__")
        or inspect.ismethod(member)
        or (inspect.isfunction(member) and not has_sample)
    }
    found = {key: value for key, value in found.items() if value}
    return found | {"abstract": sorted(getattr(kind, "__abstractmethods__", ()))}


def interface(namespace):
    named = {
        f"{module}.{name}": getattr(namespace.at(module), name)
        for module in reading.MODULES
        for name in public_names(namespace.at(module))
    }
    constants = [path for path, value in named.items() if is_ours(type(value))]
    kinds, absent, sampled = crawl(namespace, [*samples.ROOTS, *constants])
    classes = {value: path for path, value in reversed(named.items()) if inspect.isclass(value)}
    names = {"thrustarc.__version__": {}}
    for path, value in named.items():
        if inspect.isclass(value) and is_ours(value):
            is_alias = classes[value] != path
            names[path] = (
                {"is": classes[value]}
                if is_alias
                else describe_class(value, classes, value in sampled)
            )
        elif inspect.isroutine(value):
            names[path] = {"signature": reading.signature(value)}
        else:
            names[path] = {"value": value} if isinstance(value, int | float | str) else {}
    exported = (m for m in reading.MODULES if hasattr(namespace.at(m), "__all__"))
    return {
        "exports": {module: list(namespace.at(module).__all__) for module in exported},
        "names": names,
        "objects": kinds,
        "absent": absent,
        "keys": {path: reading.keys(namespace.at(path)) for path in samples.MAPPINGS},
        "columns": {path: reading.columns(namespace.at(path)) for path in samples.TABLES},
        "commands": reading.commands(),
    }


def programs(checkout):
    for page in [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]:
        blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)
        yield from ((f"{page.stem}-{number}", code) for number, code in enumerate(blocks))
    for file in sorted(checkout.glob("examples/*.py")):
        yield f"example-{file.stem}", file.read_text("utf-8")


def as_json(value, indent=""):
    """Whatever fits in a line stays on one."""
    flat, inner = json.dumps(value), indent + " "
    if len(flat) <= 100 or not isinstance(value, dict | list):
        return flat
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + json.dumps(item) for item in value) + f"\n{indent}]"
    rows = (f"{inner}{json.dumps(key)}: {as_json(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


def main():
    checkout = Path(thrustarc.__file__).parent.parent
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True)[:7]
    with tempfile.TemporaryDirectory() as scratch:
        snapshot = interface(reading.Namespace(Path(scratch)))
    folder = Path(__file__).parent / commit
    folder.mkdir()
    (folder / "interface.json").write_text(as_json(snapshot) + "\n", "utf-8")
    for name, code in programs(checkout):
        # The suffix keeps formatters, linters and renaming tools away.
        (folder / f"{name}.py.txt").write_text(code, "utf-8")
    print(f"recorded {checkout} in {folder}")


if __name__ == "__main__":
    main()

"""The user's own code: what counts as such, a digest of it, and a pickle that needs no import."""

from __future__ import annotations

import contextlib
import copyreg
import dataclasses
import dis
import functools
import hashlib
import io
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_CACHED_FUNCTION = type(functools.cache(len))
# What Python writes into a class or a module by itself, which says nothing of what it does.
_BOOKKEEPING = ("_abc_impl", "_is_protocol")


def is_own(module_name: str | None) -> bool:
    """Whether it is a script, a notebook, or Python source outside the installed packages."""
    if module_name == "__main__" or (module := sys.modules.get(module_name or "")) is None:
        return True
    file = getattr(module, "__file__", None) or ""
    return file.endswith(".py") and not _is_installed(file)


@functools.cache
def _is_installed(file: str) -> bool:
    libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    folders = [Path(__file__).parents[2], *map(Path, libraries)]
    path = Path(file).resolve()
    is_in_library = any(path.is_relative_to(folder.resolve()) for folder in folders)
    return is_in_library or "site-packages" in path.parts


def packed(value: object) -> tuple[bytes, str]:
    """A pickle that holds the user's code itself, and a digest of what that code does."""
    digests = _Digests()
    digest = digests.of(value)
    try:
        return _pickled(value, digests.modules), digest
    except Exception:
        # A module that cannot be copied may still be one that the workers can import.
        return _pickled(value, set()), digest


def _pickled(value: object, copied_modules: set[str]) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, obj: object) -> Any:
            return _without_cache(obj) or super().reducer_override(obj)

    names = (copied_modules & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value()
    stream = io.BytesIO()
    with contextlib.ExitStack() as stack:
        for name in names:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        Pickler(stream).dump(value)
    return stream.getvalue()


def _without_cache(value: Any) -> tuple[Any, ...] | None:
    """How to make one of functools' caches again, which cloudpickle cannot copy."""
    if isinstance(value, functools.cached_property):
        return functools.cached_property, (value.func,), {"attrname": value.attrname}
    if isinstance(value, _CACHED_FUNCTION) and is_own(value.__module__):
        return _cached, (value.__wrapped__, value.cache_parameters())
    return None


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Digests:
    """Digests that are the same in every run of the same code. `modules` has the user's own.

    A pickle's bytes would not do: they hold line numbers, a random identifier for each class, and
    sets in the order of their hashes.
    """

    def __init__(self) -> None:
        self.modules: set[str] = set()
        # Each value is kept, so that no other takes its id.
        self._known: dict[int, tuple[object, str]] = {}

    def of(self, value: object) -> str:
        if id(value) not in self._known:
            self._known[id(value)] = value, "a value that contains itself"
            text = f"{type(value).__name__} {self._content(value)}"
            self._known[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._known[id(value)][1]

    def _content(self, value: Any) -> object:
        if value is None or type(value) in (bool, int, float, complex, str):
            return ascii(value)
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if type(value) in (set, frozenset):
            return sorted(map(self.of, value))
        return [self.of(part) for part in self._parts(value)]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, types.ModuleType):
            return _members(value) if self._note_if_own(value.__name__) else [value.__name__]
        if isinstance(value, type | types.FunctionType):
            if not self._note_if_own(value.__module__):
                return [value.__qualname__, *_wrapped(value)]
            return _class_parts(value) if isinstance(value, type) else _function_parts(value)
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        return _state(value)

    def _note_if_own(self, module_name: str) -> bool:
        if found := is_own(module_name):
            self.modules.add(module_name)
        return found


def _wrapped(value: Any) -> list[Any]:
    """The user's function inside a library's decorator, if there is one."""
    return [value.__wrapped__] if "__wrapped__" in vars(value) else []


def _members(owner: Any) -> list[tuple[str, Any]]:
    def is_written(name: str, member: object) -> bool:
        if not name.startswith("__"):
            return name not in _BOOKKEEPING
        # The special methods that `dataclass` adds are compiled from text, with no file.
        code = getattr(getattr(member, "__wrapped__", member), "__code__", None)
        return code is not None and "__create_fn__" not in code.co_qualname

    return sorted((name, each) for name, each in vars(owner).items() if is_written(name, each))


def _class_parts(kind: type) -> list[Any]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    defaults = [(field.name, field.default, field.default_factory) for field in fields]
    return [kind.__qualname__, kind.__bases__, defaults, _members(kind)]


def _function_parts(function: types.FunctionType) -> list[Any]:
    names = sorted(set(_names_in(function.__code__)) & function.__globals__.keys())
    used = {name: function.__globals__[name] for name in names}
    enclosed = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):
            enclosed.append(cell.cell_contents)
    return [function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, used]


def _names_in(code: types.CodeType) -> Iterator[str]:
    """The global names that it reads. `co_names` has those of attributes too."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _state(value: Any) -> list[Any]:
    """What pickle would keep of it; nothing if pickle cannot, as of a lock or an open file."""
    reduce = copyreg.dispatch_table.get(type(value))
    try:
        parts = _without_cache(value) or (reduce(value) if reduce else value.__reduce_ex__(4))
    except Exception:
        return []
    if isinstance(parts, str):
        return [parts]
    return [list(part) if isinstance(part, Iterator) else part for part in parts]

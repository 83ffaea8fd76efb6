"""Reads an interface off live objects, in the same way for a snapshot and for today's code."""

import ast
import contextlib
import csv
import importlib
import inspect
import json
from collections.abc import Mapping

import numpy as np
import typer

import thrustarc
from thrustarc.cli import app

from .samples import Samples

MODULES = [
    "thrustarc",
    "thrustarc.solvers",
    "thrustarc.transcriptions",
    "thrustarc.transcriptions.impulse_path",
    "thrustarc.units",
]
ATTRIBUTE = "attribute"


class Namespace(dict):
    """Evaluates access paths, which are Python expressions on the samples."""

    def __init__(self, scratch):
        super().__init__(ta=thrustarc, thrustarc=thrustarc, np=np, json=json)
        self._samples = Samples(scratch)
        for module in MODULES:
            # Paths reach these as attributes. One that is gone is listed with the names.
            with contextlib.suppress(ImportError):
                importlib.import_module(module)

    def __missing__(self, name):
        if name not in vars(Samples):
            raise KeyError(name)
        try:
            return getattr(self._samples, name)
        except KeyError as error:
            # `eval` would take it to mean that there is no such sample.
            raise LookupError(f"KeyError {error} in the sample {name}") from error

    def at(self, path):
        if path in MODULES:
            return importlib.import_module(path)
        return eval(path, {"np": np}, self)


def described(value):
    """A function's signature without its annotations; anything else is an attribute."""
    return signature(value) if inspect.isroutine(value) else ATTRIBUTE


def signature(function):
    found = inspect.signature(function)
    bare = [
        each.replace(annotation=each.empty, default=_default(each))
        for each in found.parameters.values()
    ]
    return str(inspect.Signature(bare))


class _Source(str):
    __repr__ = str.__str__


def _default(parameter):
    """Signatures are parsed again, so a default whose `repr` is not Python is written `...`."""
    if parameter.default is parameter.empty:
        return parameter.empty
    try:
        return _Source(ast.unparse(ast.parse(repr(parameter.default))))
    except SyntaxError:
        return _Source("...")


def keys(mapping):
    """Dotted where they are nested."""
    found = []
    for key, value in mapping.items():
        found.append(key)
        if isinstance(value, Mapping):
            found += [f"{key}.{inner}" for inner in keys(value)]
    return found


def columns(file):
    with file.open(encoding="utf-8", newline="") as stream:
        return next(csv.reader(stream))


def commands():
    """For each command, its flags and its arguments. An argument is known only by its place."""
    main = typer.main.get_command(app)
    named = {"thrustarc": main} | {f"thrustarc {name}": c for name, c in main.commands.items()}
    return {name: _parameters(command) for name, command in named.items()}


def _parameters(command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    found = {f"argument {n}": _usage(each) for n, each in enumerate(arguments, start=1)}
    for option in (each for each in command.params if each not in arguments):
        found |= dict.fromkeys([*option.opts, *option.secondary_opts], _usage(option))
    return found


def _usage(parameter):
    kind = "switch" if getattr(parameter, "is_flag", False) else "value"
    need = "required" if parameter.required else f"default {parameter.default!r}"
    return f"{kind}{', repeatable' if parameter.multiple else ''}, {need}"

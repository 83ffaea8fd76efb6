"""Compiles the engine's machine code for this computer, keeps it on disk, and loads it."""

from __future__ import annotations

import ctypes
import functools
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, TypeAlias

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from ...support.arrays import Array
from ...support.cache import cache_path, cached_bytes
from .jobs import LIBRARY_FUNCTIONS, ScanCode

Kind: TypeAlias = Literal["stepper", "map", "routine"]
Entry: TypeAlias = Callable[[int, int, int, int, int], int]

# ctypes releases the GIL during a call of this type.
_SIGNATURE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)
_LOCK = threading.Lock()
_LOADED: dict[tuple[Kind, int], tuple[Entry, Any]] = {}
_LOADED_SCANS: dict[Path, tuple[int, Any]] = {}


def entry_point(kind: Kind, width: int) -> Entry:
    if (kind, width) not in _LOADED:
        with _LOCK:
            if (kind, width) not in _LOADED:
                address, owner = _load(code_path(kind, width), kind, width)
                _LOADED[kind, width] = _SIGNATURE(address), owner
    return _LOADED[kind, width][0]


def scan_address(scan: ScanCode) -> int:
    """That of the function that runs one step of a scan."""
    path = cache_path("scan", [*_toolchain(), repr(scan)])
    with _LOCK:
        if path not in _LOADED_SCANS:
            _LOADED_SCANS[path] = _load(path, scan, scan.width)
    return _LOADED_SCANS[path][0]


def _load(path: Path, kind: Kind | ScanCode, width: int) -> tuple[int, Any]:
    """The address of the function, and the object that owns its memory."""
    machine = target_machine(*host())
    code = cached_bytes(path, lambda: machine.emit_object(build(kind, width, machine)))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address("entry")):
        raise RuntimeError("the compiled code has no entry point")
    return address, engine


def code_path(kind: Kind, width: int) -> Path:
    return cache_path(f"{kind}-{width}", _toolchain())


def _toolchain() -> list[str | bytes]:
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return [llvmlite.__version__, *host(), *sources]


def build(kind: Kind | ScanCode, width: int, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    from llvmlite import ir

    from .interpreter import emit_map
    from .scans import emit_routine, emit_scan
    from .stepper import emit_stepper

    source = ir.Module()
    source.triple, source.data_layout = machine.triple, str(machine.target_data)
    if isinstance(kind, ScanCode):
        emit_scan(source, kind)
    else:
        {"map": emit_map, "stepper": emit_stepper, "routine": emit_routine}[kind](source, width)
    module = llvm.parse_assembly(str(source))
    module.verify()
    # The code is written as it should run, so LLVM's full pipeline would only cost time.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(1)))
    return module


@functools.cache
def host() -> tuple[str, str, str]:
    """This computer's triple, processor and features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask on every system, and then goes by the processor
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def target_machine(triple: str, processor: str, features: str) -> llvm.TargetMachine:
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(processor, features, opt=2, reloc=relocation, jit=True)


@functools.cache
def library_addresses() -> Array:
    """The code calls the C library through this table, so it has no symbol left to link."""
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    if not all(hasattr(library, name) for name in LIBRARY_FUNCTIONS):
        from ctypes.util import find_library

        library = ctypes.CDLL(find_library("m"))
    functions = (getattr(library, name) for name in LIBRARY_FUNCTIONS)
    return np.array([ctypes.cast(f, ctypes.c_void_p).value for f in functions], dtype=np.int64)

"""From lowered pieces to machine code, and from that to a function that Python can call.

A small piece is merged into its callers, where LLVM may inline it. A large one is optimised alone, and once for all
the kernels that use it.
"""

import ctypes
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba import _dynfunc
from numba.core.registry import cpu_target

from feederplan.solver.compiler.pieces import Lowered, Piece

SMALL = 250
"""The most instructions of a piece that is merged into its callers. LLVM would seldom inline a longer function."""


class Program(NamedTuple):
    """All of a kernel's machine code."""

    entry: str
    """The symbol that Python calls."""
    objects: list[bytes]
    """An object file for each large piece."""
    constants: list[Any]
    """The Python objects that the entry needs for its result."""


def separate(entry: Piece, code: Mapping[str, Lowered]) -> dict[str, list[str]]:
    """Decide which of a kernel's pieces get an object file of their own.

    Returns the name of each, largest first, with the names of the small pieces that are merged into it.
    """
    merged: dict[str, list[str]] = {}
    lines: dict[str, int] = {}
    large = {entry.name}

    def visit(piece: Piece) -> None:
        parts = [piece.name]
        for callee in code[piece.name].calls:
            if callee.name not in merged:
                visit(callee)
            parts += [] if callee.name in large else merged[callee.name]
        merged[piece.name] = list(dict.fromkeys(parts))
        lines[piece.name] = sum(code[part].lines for part in merged[piece.name])
        if piece.role != "inline" and lines[piece.name] > SMALL:
            large.add(piece.name)

    visit(entry)
    return {name: merged[name][1:] for name in sorted(large, key=lambda name: (-lines[name], name))}


def emit(name: str, merged: list[str], code: Mapping[str, Lowered]) -> bytes:
    """Optimise the piece `name` together with the `merged` ones, and return their object file."""
    module = llvm.parse_bitcode(code[name].bitcode)
    for part in merged:
        module.link_in(llvm.parse_bitcode(code[part].bitcode))
    for function in module.functions:
        if function.name in merged:
            function.linkage = "internal"
    codegen = cpu_target.target_context.codegen()
    builder = codegen._pass_builder()
    builder.getModulePassManager().run(module, builder)
    return bytes(codegen._tm.emit_object(module))


def load(program: Program, function: Callable[..., Any]) -> Any:
    """Link the program into this process, and return a callable that stands for `function`.

    This needs none of Numba's typing and lowering, which take most of a second to set up.
    """
    context = cpu_target.target_context  # It tells LLVM of Numba's C functions.
    if any(b"NRT_" in each for each in program.objects):
        context.refresh()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    for each in program.objects:
        engine.add_object_file(llvm.ObjectFileRef.from_data(each))
    engine.finalize_object()
    environment = _dynfunc.Environment(function.__globals__)
    environment.consts.extend(program.constants)
    ctypes.c_void_p.from_address(engine.get_global_value_address(f"{program.entry}.env")).value = id(environment)
    address = engine.get_function_address(program.entry)
    return _dynfunc.make_function(sys.modules[__name__], function.__name__, "", address, environment, (engine,))

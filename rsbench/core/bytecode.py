"""What a function's code refers to outside itself."""

import dis
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple


class Import(NamedTuple):
    """``names`` are those after ``from module import``, and ``level`` counts its leading dots."""

    module: str
    names: tuple[str, ...]
    level: int


def _listings(code: CodeType) -> Iterator[list[dis.Instruction]]:
    """The instructions of the code, and of each function, class and comprehension inside it."""
    yield [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _listings(constant)


def steps(code: CodeType) -> list[tuple[str, Any]]:
    """Each instruction with its argument, without the docstring and the line that a class's body stores.

    A constant or a name is given by value, since a docstring moves the others along in their tables.
    """
    instructions: list[tuple[str, Any]] = []
    for step in next(_listings(code)):
        if step.opname == "STORE_NAME" and step.argval in ("__doc__", "__firstlineno__"):
            instructions.pop()
        elif step.opcode in dis.hasconst:
            instructions.append((step.opname, code.co_consts[step.arg or 0]))
        else:
            instructions.append((step.opname, step.argrepr if step.opcode in dis.hasname else step.arg))
    return instructions


def global_chains(code: CodeType) -> list[tuple[str, ...]]:
    """Each global that it reads, with the attributes that follow: ``helpers.fit(X)`` gives ("helpers", "fit")."""
    chains: list[list[str]] = []
    for listing in _listings(code):
        following = False
        for step in listing:
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                chains.append([step.argval])
                following = True
            elif following and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                chains[-1].append(step.argval)
            else:
                following = False
    return sorted(set(map(tuple, chains)))


def imports(code: CodeType) -> list[Import]:
    """Its import statements. The two instructions before each load its level and its names."""
    return [
        Import(step.argval, listing[k - 1].argval or (), listing[k - 2].argval)
        for listing in _listings(code)
        for k, step in enumerate(listing)
        if step.opname == "IMPORT_NAME"
    ]

"""What goes into a kernel's machine code, as plain data from which to name a cached copy."""

import hashlib
import sys
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}


class Recipe(NamedTuple):
    """A kernel's Python function, and the options that Numba compiles it with."""

    function: Callable[..., Any]
    options: dict[str, Any]


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def described(value: Any, names: tuple[str, ...], seen: dict[Any, int]) -> Any:
    """Plain data that changes if the machine code made from `value` could: code, callees and constants.

    It describes the loaded objects and not their files, which may have been edited since the import.
    `names` are the attributes that the referring code may take from a module.
    """

    def each(values: Any, names: tuple[str, ...] = names) -> list[Any]:
        return [described(item, names, seen) for item in values]

    if isinstance(recipe := getattr(value, "recipe", None), Recipe):
        return each(recipe)
    if isinstance(value, FunctionType | ModuleType):
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if (home or "").partition(".")[0] in _LIBRARIES:
            return home, value.__name__
        if (value, names) in seen:
            return seen[value, names]
        seen[value, names] = len(seen)
        if isinstance(value, ModuleType):
            return each(vars(value)[name] for name in names if name in vars(value))
        used = _names_in(value.__code__)
        referred = [value.__globals__[name] for name in used if name in value.__globals__]
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        return each([value.__code__, value.__defaults__, vars(value), *referred, *enclosed], used)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, value.co_argcount, each(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple | list | dict):
        return each([getattr(value, "_fields", 0), *(value.items() if isinstance(value, dict) else value)])
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type):
        methods = [member for member in vars(value).values() if isinstance(member, FunctionType)]
        fields = [getattr(value, name, None) for name in ("_fields", "_field_defaults")]
        return value.__qualname__, each([*fields, *methods])
    if inner := getattr(value, "__wrapped__", None):  # a function compiled elsewhere
        return each([inner])
    return type(value).__name__ if " at 0x" in repr(value) else repr(value)


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = (name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names_in(inner))
    return (*code.co_names, *nested)

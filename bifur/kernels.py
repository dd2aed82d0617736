"""The one way to compile a numerical kernel, and the cache of compiled kernels on disk.

Numba's own cache misses changes to callees and constants in other files, fails on a damaged file or with no
writable folder, and can mix up signatures when two processes update its index. Here each compiled signature
is one checksummed file, written atomically and named by everything that went into it.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from bifur.atomic import write_atomically
from bifur.errors import ComputationError

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorise; NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract", "nsz"}

logger = logging.getLogger(__name__)
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile on first call with Numba, cached on disk. Division by zero gives infinity, as in NumPy."""

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
        if dispatcher is not function:  # it is under NUMBA_DISABLE_JIT
            dispatcher._cache = _Cache(cast(FunctionType, function), options)
        return cast(Function, dispatcher)

    return decorate


def announce_first_run() -> None:
    """For a caller whose kernels compile in other processes, where no one reads the log."""
    if not any(any(folder.glob("bifur.continuation.*.nbc")) for folder in _folders(Path(__file__).parent)):
        _log_once(_COMPILING)


_COMPILING = "Compiling numerical kernels. This can take a minute, and later runs reuse them."


@functools.cache
def _log_once(message: str) -> None:
    logger.info(message)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _folders(package: Path) -> Iterator[Path]:
    """Where a package's kernels may be, in order of preference."""
    own = f"{package.name}-{_digest(str(package))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, own)
        return
    yield package / "__pycache__"
    from platformdirs import user_cache_path

    with contextlib.suppress(RuntimeError, KeyError):  # a user with no home
        yield user_cache_path("bifur", appauthor=False) / own


class _Cache(caching.NullCache):
    def __init__(self, function: FunctionType, options: dict[str, Any]) -> None:
        self.function, self.options = function, options

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stem, version = self._names(signature, context.codegen())
        for folder in _folders(self._package()):
            with contextlib.suppress(Exception):  # whatever is wrong with the file, compiling mends it
                content = (folder / f"{stem}.{version}.nbc").read_bytes()
                if content[:32] == hashlib.sha256(version.encode() + content[32:]).digest():
                    return compiler.CompileResult._rebuild(context, *pickle.loads(content[32:]))
        _log_once(_COMPILING)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.lifted or result.library.has_dynamic_globals:
            return  # such code holds addresses of this process
        stem, version = self._names(signature, result.codegen)
        content = serialize.dumps(result._reduce())
        for folder in _folders(self._package()):
            with contextlib.suppress(ComputationError, OSError):
                path = folder / f"{stem}.{version}.nbc"
                write_atomically(path, hashlib.sha256(version.encode() + content).digest() + content)
                for outdated in set(folder.glob(f"{stem}.*.nbc")) - {path}:
                    outdated.unlink(missing_ok=True)
                return
        _log_once("The compiled kernels cannot be kept. Set NUMBA_CACHE_DIR to a writable folder.")

    def _package(self) -> Path:
        top = sys.modules.get(self.function.__module__.partition(".")[0])
        return Path(getattr(top, "__file__", None) or inspect.getfile(self.function)).parent

    def _names(self, signature: Any, codegen: Any) -> tuple[str, str]:
        """The stem tells apart kernels that can be in use at once. A new version replaces the old."""
        function = self.function
        closure = [_described(cell.cell_contents, (), {}) for cell in function.__closure__ or ()]
        setting = (sys.implementation.cache_tag, numba.__version__, np.__version__, codegen.magic_tuple())
        switches = [str(getattr(numba.config, name, None)) for name in ("BOUNDSCHECK", "OPT")]
        stem = _digest(function.__qualname__, str(signature), closure, setting, switches)
        version = _digest(stem, _described(self, (), {}))
        return f"{function.__module__}.{function.__name__.strip('<>')}.{stem}", version


def _described(value: Any, names: tuple[str, ...], seen: dict[Any, int]) -> Any:
    """Plain data that changes if the machine code made from `value` could: code, callees and constants.

    It describes the loaded objects and not their files, which may have been edited since the import.
    `names` are the attributes that the referring code may take from a module.
    """

    def each(values: Any, names: tuple[str, ...] = names) -> list[Any]:
        return [_described(item, names, seen) for item in values]

    if isinstance(getattr(value, "_cache", None), _Cache):
        value = value._cache
    if isinstance(value, _Cache):
        return each([value.function, value.options])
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
        return each([value.__code__, value.__defaults__, *referred, *enclosed], used)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, value.co_argcount, each(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple | list | dict):
        return each([getattr(value, "_fields", 0), *(value.items() if isinstance(value, dict) else value)])
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type):
        return (
            value.__qualname__,
            getattr(value, "_fields", None),
            each([getattr(value, "_field_defaults", 0)]),
        )
    if inner := getattr(value, "__wrapped__", None):  # an intrinsic, or a function compiled elsewhere
        return each([inner])
    return type(value).__name__ if " at 0x" in repr(value) else repr(value)


def _names_in(code: CodeType) -> tuple[str, ...]:
    nested = (name for inner in code.co_consts if isinstance(inner, CodeType) for name in _names_in(inner))
    return (*code.co_names, *nested)

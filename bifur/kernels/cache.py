"""The cache of compiled kernels on disk.

Numba's own cache misses changes to callees and constants in other files, fails on a damaged file or with no
writable folder, and can mix up signatures when two processes update its index. Here each compiled signature
is one checksummed file, written atomically and named by everything that went into it.

That takes private interfaces of Numba. Where one is missing or fails, Numba's public cache serves instead.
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
from typing import Any

import numba
import numpy as np

from bifur.atomic import write_atomically
from bifur.errors import ComputationError
from bifur.kernels.fingerprint import Recipe, described, digest

logger = logging.getLogger(__name__)

_BIFUR = Path(__file__).parents[1]
_COMPILING = "Compiling numerical kernels. This can take a minute, and later runs reuse them."
_NOT_KEPT = "The compiled kernels cannot be kept. Set NUMBA_CACHE_DIR to a writable folder."


def cached(recipe: Recipe) -> Any:
    """A Numba dispatcher that keeps what it compiles."""
    dispatcher = numba.njit(**recipe.options)(recipe.function)
    try:
        dispatcher._cache = _Cache(recipe, dispatcher._cache)
    except AttributeError:
        return _publicly_cached(recipe)
    return dispatcher


def announce_first_run() -> None:
    """For a caller whose kernels compile in other processes, where no one reads the log."""
    patterns = ("bifur.continuation.*.nbc", "numba-*/continuation*/*.nbc")
    if not any(any(folder.glob(pattern)) for folder in _folders(_BIFUR) for pattern in patterns):
        log_once(_COMPILING)


@functools.cache
def log_once(message: str) -> None:
    logger.info(message)


def _package(function: Callable[..., Any]) -> Path:
    top = sys.modules.get(function.__module__.partition(".")[0])
    return Path(getattr(top, "__file__", None) or inspect.getfile(function)).parent


def _folders(package: Path) -> Iterator[Path]:
    """Where a package's kernels may be, in order of preference."""
    own = f"{package.name}-{digest(str(package))}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, own)
        return
    yield package / "__pycache__"
    from platformdirs import user_cache_path

    with contextlib.suppress(RuntimeError, KeyError):  # a user with no home
        yield user_cache_path("bifur", appauthor=False) / own


@functools.cache
def _sources(package: Path) -> str:
    """Changes with any source file of the package, or of bifur."""
    files = sorted({*package.rglob("*.py"), *_BIFUR.rglob("*.py")})
    return digest([hashlib.sha256(file.read_bytes()).digest() for file in files if file.is_file()])


def _publicly_cached(recipe: Recipe) -> Any:
    """A dispatcher with `cache=True`, in a folder named by all the sources so that it is never stale."""
    if recipe.function.__closure__:  # Numba would save one that holds a kernel on each run, and never find it
        return numba.njit(**recipe.options)(recipe.function)
    package, config = _package(recipe.function), vars(numba.config)
    previous = config.get("CACHE_DIR", "")
    for folder in _folders(package):
        try:
            folder /= f"numba-{_sources(package)}"
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):  # or Numba would choose another
                config["CACHE_DIR"] = str(folder)
                return numba.njit(cache=True, **recipe.options)(recipe.function)
        except (OSError, RuntimeError):
            continue
        finally:
            config["CACHE_DIR"] = previous
    log_once(_NOT_KEPT)
    return numba.njit(**recipe.options)(recipe.function)


class _Cache:
    """Stands in for a dispatcher's cache. A call that it cannot serve goes on, as it came, to Numba's."""

    def __init__(self, recipe: Recipe, idle: Any) -> None:
        self.recipe, self.idle, self.package = recipe, idle, _package(recipe.function)
        self.failed = False
        # Numba asks for these by name, and under other names nothing would be kept.
        if not (hasattr(idle, "load_overload") and hasattr(idle, "save_overload")):
            raise AttributeError("Numba's caches have other methods")

    def __getattr__(self, name: str) -> Any:
        return getattr(self.idle, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        result = None
        try:
            result = self._load(*arguments, **keywords)
        except Exception:
            self.failed = True
        # An earlier process may have found that it could not save, and left the kernel with Numba.
        if result is None and any(any(folder.glob("numba-*")) for folder in _folders(self.package)):
            with contextlib.suppress(Exception):  # whatever is wrong with its files, compiling serves
                result = _publicly_cached(self.recipe)._cache.load_overload(*arguments, **keywords)
        if result is None:
            log_once(_COMPILING)
        return result

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        if not self.failed:
            with contextlib.suppress(Exception):
                return self._save(*arguments, **keywords)
        try:
            _publicly_cached(self.recipe)._cache.save_overload(*arguments, **keywords)
        except Exception as error:
            log_once(f"Numba {numba.__version__} cannot keep the compiled kernels ({type(error).__name__}).")

    def _load(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        context.refresh()
        stem, version = self._names(signature, context.codegen())
        for folder in _folders(self.package):
            try:
                content = (folder / f"{stem}.{version}.nbc").read_bytes()
            except OSError:
                continue
            if content[:32] == hashlib.sha256(version.encode() + content[32:]).digest():
                return CompileResult._rebuild(context, *pickle.loads(content[32:]))
        return None

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if result.lifted or result.library.has_dynamic_globals:
            return  # such code holds addresses of this process
        stem, version = self._names(signature, result.codegen)
        content = dumps(result._reduce())
        for folder in _folders(self.package):
            with contextlib.suppress(ComputationError, OSError):
                path = folder / f"{stem}.{version}.nbc"
                write_atomically(path, hashlib.sha256(version.encode() + content).digest() + content)
                for outdated in set(folder.glob(f"{stem}.*.nbc")) - {path}:
                    outdated.unlink(missing_ok=True)
                return
        log_once(_NOT_KEPT)

    def _names(self, signature: Any, codegen: Any) -> tuple[str, str]:
        """The stem tells apart kernels that can be in use at once. A new version replaces the old."""
        function = self.recipe.function
        closure = [described(cell.cell_contents, (), {}) for cell in function.__closure__ or ()]
        setting = (sys.implementation.cache_tag, numba.__version__, np.__version__, codegen.magic_tuple())
        switches = [str(getattr(numba.config, name, None)) for name in ("BOUNDSCHECK", "OPT")]
        stem = digest(function.__qualname__, str(signature), closure, setting, switches)
        version = digest(stem, described(self.recipe, (), {}))
        return f"{function.__module__}.{function.__name__.strip('<>')}.{stem}", version

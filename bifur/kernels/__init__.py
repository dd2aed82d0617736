"""The one way to compile a numerical kernel."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from bifur.kernels.cache import announce_first_run, cached
from bifur.kernels.fingerprint import Recipe

__all__ = ["REORDER", "announce_first_run", "kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorise; NaN and infinity keep their meaning.
REORDER = {"reassoc", "contract", "nsz"}


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile on first call with Numba, cached on disk. Division by zero gives infinity, as in NumPy."""

    def decorate(function: Function) -> Function:
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            return function
        chosen = {"nogil": True, "error_model": "numpy", **_reproducible(options)}
        recipe = Recipe(function, chosen)
        dispatcher = cached(recipe)
        dispatcher.recipe = recipe  # for the fingerprints of its callers
        return cast(Function, dispatcher)

    return decorate


def _reproducible(options: dict[str, Any]) -> dict[str, Any]:
    """Options under which a kernel's rounding does not depend on what the process compiled before.

    Numba gives each caller a copy of its callee and optimises it again, which under fastmath can reorder its
    sums. A call goes to whichever copy was loaded first: the callee's own after compiling, but the caller's
    with a warm cache. Inlining leaves no such call; where it cannot be had, nothing may be reordered.
    A kernel that does not state its fastmath would inherit that of its first caller.
    """
    if _can_force_inlining():
        return {"fastmath": False, **options, "forceinline": True}
    return {**options, "fastmath": False}


@functools.cache
def _can_force_inlining() -> bool:
    """The option is not part of Numba's public interface. Looking it up spares each start a compilation."""
    with contextlib.suppress(AttributeError):
        return bool(numba.core.cpu.CPUTargetOptions.forceinline)
    try:
        numba.njit("void()", forceinline=True)(lambda: None)
    except Exception:
        return False
    return True

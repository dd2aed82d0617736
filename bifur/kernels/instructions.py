"""Functions for kernels that have a faster form, written as LLVM instructions."""

from collections.abc import Callable
from typing import Any

import numba
from numba import extending

from bifur.kernels import Function
from bifur.kernels.cache import log_once


def replaced_by(definition: Callable[..., Any], *, in_caller: bool = False) -> Callable[[Function], Function]:
    """Let kernels call a plain function, and compile the intrinsic with this `definition` in its place.

    Generating instructions takes Numba's internals. So they are tried first, and the plain function serves
    if they fail. This happens only while a caller compiles: a warm start pays nothing.
    A function with no arguments can be `in_caller`: its instructions then go into the calling kernel itself.
    """

    def decorate(plain: Function) -> Function:
        @extending.overload(plain, strict=False, inline="always" if in_caller else "never")
        def choose(*types: Any) -> Callable[..., Any]:
            try:
                intrinsic: Any = extending.intrinsic(definition)

                def fast(*arguments: Any) -> Any:
                    return intrinsic(*arguments)

                def bare() -> Any:  # Numba cannot inline `*arguments`
                    return intrinsic()

                numba.njit([(numba.types.Tuple(types),)])(lambda arguments: intrinsic(*arguments))
            except Exception:
                log_once(
                    f"Numba {numba.__version__} does not take bifur's vector code. Slower loops are used."
                )
                return plain
            return bare if in_caller else fast

        vars(plain)["definition"] = definition  # for the fingerprints of its callers
        return plain

    return decorate

"""LLVM keeps to 256-bit vectors on Intel's processors with AVX-512, which suits short loops. Long ones gain by more."""

from typing import Any

from numba import types

from bifur.kernels.instructions import replaced_by


def _width_attribute(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        set.add(
            builder.function.attributes, '"prefer-vector-width"="512"'
        )  # llvmlite's `add` knows no values
        return context.get_dummy_value()

    return types.none(), generate


@replaced_by(_width_attribute, in_caller=True)
def use_widest_vectors() -> None:
    """In the kernel that calls this. A kernel that may reorder its sums must not: its rounding would change."""

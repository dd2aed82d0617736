"""Views that count no references. In a loop over small tiles, the counting of slices costs as much as the work."""

from typing import Any, TypeVar

from numba import types

from bifur.kernels.instructions import replaced_by

Held = TypeVar("Held")


def _without_owners(typing_context: Any, held: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def stripped(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                view = context.make_array(kind)(context, builder, value)
                view.meminfo = view.meminfo.type(None)
                return view._getvalue()
            members: Any = kind if isinstance(kind, types.BaseTuple) else ()
            for index, member in enumerate(members):
                value = builder.insert_value(
                    value, stripped(member, builder.extract_value(value, index)), index
                )
            return value

        return stripped(held, arguments[0])

    return held(held), generate


@replaced_by(_without_owners)
def borrowed(held: Held) -> Held:
    """An array, or a tuple of arrays and numbers, that the kernel's caller keeps alive."""
    return held

"""Calls a user's Python function at many states, whatever its signature."""

import math
from collections.abc import Callable, Iterator, KeysView, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from bifur.arrays import Array
from bifur.errors import BifurError, InputError

_FEW = 12  # below this many points a loop is as quick as an array call
_ROUNDING = 1e-12  # relative: NumPy's functions of arrays may round otherwise than those of numbers


class Parameters:
    """The `p` of f(x, p): p["a"], p.a, p[0] and `a, b = p` all work."""

    def __init__(self, names: Sequence[str], values: Sequence[Any]) -> None:
        vars(self).update(zip(names, values, strict=True))

    def __getitem__(self, key: Any) -> Any:
        return vars(self)[key] if isinstance(key, str) else list(self)[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(vars(self).values())

    def __len__(self) -> int:
        return len(vars(self))

    def keys(self) -> KeysView[str]:
        return vars(self).keys()


class _Time:
    """The `t` of f(t, x). Any use of it is refused, even a comparison."""

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(
            "The Python function depends on the time t. Write the model with Model.from_equations or "
            "Model.from_sympy, where t can be a stimulus or a periodic force."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _refuse
    __pow__ = __rpow__ = __mod__ = __floordiv__ = __neg__ = __abs__ = __float__ = __int__ = __bool__ = _refuse
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __array__ = __array_ufunc__ = _refuse


# What an argument receives: ("state", index), ("parameter", index), or ("states" | "parameters" | "time", 0)
Slot = tuple[str, int]


@dataclass
class PythonFunction:
    """A function of states and parameters with `width` results. Where it raises an error it is NaN."""

    function: Callable[..., Any]
    positional: list[Slot]
    keywords: dict[str, Slot]
    parameter_names: tuple[str, ...]
    width: int
    takes_arrays: bool = False  # it gave the same results for whole columns as point by point

    @np.errstate(all="ignore")
    def __call__(self, states: Array, parameters: Array) -> Array:
        """states (points, n), parameters (count,) or (points, count) → (points, width)"""
        if self.takes_arrays and len(states) >= _FEW:
            result = self.at_once(states, parameters)
            # A branch on x.any() or x.max() may mix the points in some regions only, so check each call.
            some = slice(None, None, len(states) // 2)
            if result is not None and agree(
                result[some],
                self.in_turn(states[some], parameters[some] if parameters.ndim > 1 else parameters),
            ):
                return result
        return self.in_turn(states, parameters)

    def at_once(self, states: Array, parameters: Array) -> Array | None:
        """One call with an array for each state; None if the function cannot take that."""
        values = parameters.tolist() if parameters.ndim == 1 else list(parameters.T.copy())
        columns = states.T.copy()
        result = np.empty((len(states), self.width))
        try:
            rows = self.call(columns, columns, values)
            if self.width == 1 and not isinstance(rows, list | tuple) and np.ndim(rows) < 2:
                rows = [rows]
            for i, row in zip(range(self.width), rows, strict=True):
                if np.iscomplexobj(row):
                    return None
                result[:, i] = row
        except Exception:
            return None
        return result

    def in_turn(self, states: Array, parameters: Array) -> Array:
        count = len(states)
        positional = [self._column(slot, states, parameters) for slot in self.positional]
        keywords = [self._column(slot, states, parameters) for slot in self.keywords.values()]
        function, first_keyword = self.function, len(positional)
        result = np.empty((count, self.width))
        for i, arguments in enumerate(zip(*positional, *keywords, strict=True)):
            try:
                if keywords:
                    named = dict(zip(self.keywords, arguments[first_keyword:], strict=True))
                    value = function(*arguments[:first_keyword], **named)
                else:
                    value = function(*arguments)
                # NumPy would drop the imaginary part of an array, but refuses that of a Python number.
                result[i] = value.tolist() if isinstance(value, np.ndarray) else value
            except BifurError:
                raise
            except Exception:
                result[i] = math.nan
        return result

    def call(self, vector: Array, states: Any, parameters: Sequence[Any]) -> Any:
        """The function's own result, or its own error."""
        sources = {
            "state": states,
            "parameter": parameters,
            "states": [vector],
            "parameters": [Parameters(self.parameter_names, parameters)],
            "time": [_Time()],
        }
        return self.function(
            *(sources[kind][i] for kind, i in self.positional),
            **{name: sources[kind][i] for name, (kind, i) in self.keywords.items()},
        )

    def _column(self, slot: Slot, states: Array, parameters: Array) -> Sequence[Any]:
        """One argument at every point. Plain floats are several times quicker than NumPy's."""
        kind, index = slot
        if kind in ("state", "states"):
            return states[:, index].tolist() if kind == "state" else list(states.copy())
        if kind == "time":
            return [_Time()] * len(states)
        rows, repeats = (parameters, 1) if parameters.ndim > 1 else (parameters[None], len(states))
        if kind == "parameter":
            return rows[:, index].tolist() * repeats
        return [Parameters(self.parameter_names, row) for row in rows.tolist()] * repeats


def agree(a: Array, b: Array) -> bool:
    """Whether two results (points, width) differ by no more than rounding, where both are finite."""
    finite = np.isfinite(b)
    size = np.abs(b).max(axis=0, where=finite, initial=0)
    return bool(np.where(finite, np.abs(a - b) <= _ROUNDING * size, True).all())

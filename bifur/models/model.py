"""A system of differential equations with names."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from bifur.arrays import Array
from bifur.continuation.angles import Angles
from bifur.continuation.field import VectorField
from bifur.errors import InputError, finite_number, suggestion
from bifur.models.angles import GivenAngles, checked_angles
from bifur.models.expression import Expression, Operand, as_expression, from_rows, symbols_in, to_rows
from bifur.models.names import TIME, match_name
from bifur.models.symbolic_field import SymbolicField

MAX_EQUATIONS = 1000  # Jacobians are dense

# From parameter values to states (n,) that may lie near equilibria there, the likeliest first.
Guesser = Callable[[Mapping[str, float]], Sequence[Array]]


class Model:
    """x' = f(x, p), with named states, parameters and observables. Immutable.

    Attributes:
        name: a title for tables and figures.
        states: the names of the state variables.
        parameters: name → value. If the rates use the time, t is one: a diagram holds a stimulus there, and
            `integrate` starts there.
        angles: each state that is an angle → its full turn.
        observables: the states, then every further quantity that is measured on a solution.
        guess: state → value, near an equilibrium at `parameters`.
        notes: what a user of the results should know; diagrams repeat them as warnings.
        reduction, population: None, except in a mean field, where they say what it describes.
    """

    reduction: Any = None
    population: Any = None

    def __init__(
        self,
        field: VectorField,
        states: Sequence[str],
        parameters: Mapping[str, float],
        *,
        observables: Sequence[str] = (),
        guess: Mapping[str, float] | None = None,
        name: str = "model",
        notes: Sequence[str] = (),
    ) -> None:
        """Users build a model with a `from_…` method or a reduction. `observables` omits the states."""
        names = [*states, *parameters, *observables]
        if not states:
            raise InputError("A model needs at least one differential equation.")
        if len(set(names)) < len(names):
            twice = next(n for n in names if names.count(n) > 1)
            raise InputError(f"The name {twice!r} is used for more than one state, parameter or observable.")
        for state in guess or {}:
            if state not in states:
                raise InputError(f"The guess names {state!r}, which is no state. {suggestion(state, states)}")
        self.name, self.notes = name, tuple(notes)
        self.states, self.observables = tuple(states), (*states, *observables)
        self.parameters = {key: finite_number(f"Parameter {key}", value) for key, value in parameters.items()}
        self.guess = {s: finite_number(f"The guess for {s}", (guess or {}).get(s, 0.0)) for s in states}
        self.angles: dict[str, float] = {}
        self._field, self._is_forced = field, False  # if it is, the last state is the phase of the force
        self._expressions: dict[str, Expression] = {}  # the rate of each state, the value of each observable
        self._conditions: dict[str, Expression] = {}
        # Observable → the clause that, if true, leaves a state no meaning.
        self._essential: dict[str, str] = {}
        self._guesser: Guesser | None = None
        self._guesses_all = False  # the guesser finds every equilibrium, of what is one population
        self._ignore_case = False  # as XPPAUT does
        self._duration = 0.0  # of a simulation, if an .ode file gives one
        # Parameters that a held total, or the period of a force, depends on.
        self._frozen: tuple[str, ...] = ()
        self._amounts: tuple[str, ...] = ()  # the parts of such totals that cannot turn negative

    @classmethod
    def from_equations(
        cls,
        text: str,
        parameters: Mapping[str, float] | None = None,
        *,
        guess: Mapping[str, float] | None = None,
        observables: Mapping[str, str] | Sequence[str] | None = None,
        name: str = "model",
        angles: GivenAngles = None,
    ) -> "Model":
        """A model from equation text, which is parsed and never run.

        Args:
            text: lines such as `x' = a*x - f(y)`, `dy/dt = x^2 - q`, `q = x*y` and `f(u) = tanh(u)`,
                in any order. `a = 1.5` declares a parameter, and `x(0) = 1` a guess.
            parameters: name → value. These override values in the text.
            guess: state → value, near an equilibrium; 0 by default.
            observables: further quantities to measure: name → formula, or names defined in the text.
            angles: the states of period 2π, along which cycles may wind; or state → its full turn.
        """
        from bifur.models.readers.equations import read_equations

        return read_equations(text, parameters, guess, observables, name)._with_angles(angles)

    @classmethod
    def from_ode(cls, path: str | os.PathLike[str], *, angles: GivenAngles = None) -> "Model":
        """A model from an XPPAUT file. Its initial conditions are the guess, its auxiliaries observables."""
        from bifur.models.readers.ode import read_ode

        return read_ode(path)._with_angles(angles)

    @classmethod
    def from_sympy(
        cls,
        equations: Mapping[Any, Any] | Sequence[Any],
        parameters: Mapping[Any, float] | None = None,
        *,
        guess: Mapping[Any, float] | None = None,
        observables: Mapping[Any, Any] | None = None,
        name: str = "model",
        angles: Sequence[Any] | Mapping[Any, float] | None = None,
    ) -> "Model":
        """A model from SymPy: `{x: rate, …}` or `[Eq(x(t).diff(t), rate), …]`. Keys are symbols or names."""
        from bifur.models.readers.sympy_expressions import angle_names, read_sympy

        return read_sympy(equations, parameters, guess, observables, name)._with_angles(angle_names(angles))

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        states: Sequence[str],
        parameters: Mapping[str, float] | None = None,
        *,
        guess: Mapping[str, float] | None = None,
        observables: Mapping[str, Callable[..., Any]] | None = None,
        name: str = "model",
        angles: GivenAngles = None,
    ) -> "Model":
        """A model from a Python function that returns the rates of `states`. Derivatives are numerical.

        The signature is `f(x, y, a, b)` with the names of the states and parameters, `f(state, a, b)`
        or `f(state, p)`, where `p["a"]`, `p.a` and `a, b = p` all work. An argument `t` may be present
        but not used. Observables are functions of the same form that return one number.
        """
        from bifur.models.readers.function import read_function

        return read_function(function, states, parameters, guess, observables, name)._with_angles(angles)

    @classmethod
    def _from_expressions(
        cls,
        rates: Mapping[str, Operand],
        parameters: Mapping[str, float],
        *,
        observables: Mapping[str, Operand] | None = None,
        conditions: Mapping[str, Expression] | None = None,
        ignore_case: bool = False,
        **details: Any,
    ) -> Self:
        """`conditions` maps a clause such as "r is negative" to an expression that is negative where the
        clause is true. A diagram warns of solutions there, and does not search among them."""
        observables = observables or {}
        outputs = [as_expression(e) for e in (*rates.values(), *observables.values())]
        for used in symbols_in([*outputs, *(conditions or {}).values()]):
            if used == TIME:
                parameters = {**parameters, TIME: parameters.get(TIME, 0.0)}
            elif used not in rates and used not in parameters:
                raise InputError(
                    f"{used!r} is no state or parameter. {suggestion(used, [*rates, *parameters])}"
                )
        measured = [*outputs[len(rates) :], *(conditions or {}).values()]
        field = SymbolicField(list(rates), list(parameters), outputs[: len(rates)], measured)
        model = cls(field, list(rates), parameters, observables=list(observables), **details)
        model._expressions = dict(zip(model.observables, outputs, strict=True))
        model._conditions = dict(conditions or {})
        model._ignore_case = ignore_case
        return model

    def _with_angles(self, given: GivenAngles) -> Self:
        """A copy with these angles too."""
        if not (angles := checked_angles(self, given)):
            return self
        model = copy.copy(self)
        model._field = copy.copy(self._field)
        model._declare_angles(self.angles | angles)
        return model

    def _declare_angles(self, angles: Mapping[str, float], *, forced: bool = False) -> None:
        self.angles = {state: float(angles[state]) for state in self.states if state in angles}
        places = np.array([self.states.index(state) for state in self.angles], int)
        self._field.angles = Angles(places, np.array(list(self.angles.values())), forced)
        self._is_forced = forced

    @property
    def _reported(self) -> tuple[str, ...]:
        """The observables, less the phase of a force."""
        return tuple(name for name in self.observables if not self._is_forced or name != self.states[-1])

    @property
    def _is_timed(self) -> bool:
        return TIME in self.parameters and bool(self._expressions)

    def with_parameters(self, /, **values: float) -> Self:
        """A copy with some parameters changed."""
        model = copy.copy(self)
        values = {self._parameter_name(name): value for name, value in values.items()}
        for name, value in values.items():
            if name in self._frozen and value != self.parameters[name]:
                raise InputError(
                    f"This solution holds a total, or the period of a force, that is conserved only at {name} = "
                    f"{self.parameters[name]:g}. To change {name}, start from the model."
                )
            model.parameters = model.parameters | {name: finite_number(f"Parameter {name}", value)}
        return model

    def fast_subsystem(self, *slow: str) -> "Model":
        """The model in which these states are parameters, at the values of the guess."""
        from bifur.models.subsystem import fast_subsystem

        return fast_subsystem(self, slow)

    def latex(self) -> str:
        """The equations as an `aligned` environment, for use in math mode."""
        from bifur.models.latex import latex_equations

        return latex_equations(self)

    def to_ode(self) -> str:
        """The text of an XPPAUT file. Comments in it list the names that XPPAUT's rules forced to change."""
        from bifur.models.ode_export import ode_text

        return ode_text(self)

    def _parameter_name(self, name: str) -> str:
        """The model's spelling of a parameter: σ finds sigma, and in an .ode model any case matches."""
        found = match_name(name, self.parameters, self._ignore_case)
        if found is None:
            raise InputError(f"The model has no parameter {name!r}. {suggestion(name, self.parameters)}")
        return found

    def _index(self, parameter: str) -> int:
        return list(self.parameters).index(self._parameter_name(parameter))

    def _values(self, changes: Mapping[str, float] | None = None) -> Array:
        """The parameter vector of the field."""
        return np.array(list({**self.parameters, **(changes or {})}.values()), dtype=float)

    def _guesses(self, changes: Mapping[str, float] | None = None) -> list[Array]:
        found = list(self._guesser({**self.parameters, **(changes or {})})) if self._guesser else []
        found = [np.append(x, 0.0) for x in found] if self._is_forced else found
        return found or [np.array(list(self.guess.values()))]

    def _to_data(self) -> dict[str, Any]:
        """Plain data for JSON. A model from a Python function keeps its names and loses the function."""
        rows, roots = to_rows([*self._expressions.values(), *self._conditions.values()])
        optional = {"frozen": list(self._frozen), "angles": self.angles, "forced": self._is_forced}
        return {
            "name": self.name,
            "states": list(self.states),
            "parameters": self.parameters,
            "observables": list(self.observables[len(self.states) :]),
            "conditions": list(self._conditions),
            "guess": self.guess,
            "notes": list(self.notes),
            "ignore_case": self._ignore_case,
            "reduction": None,
            "nodes": rows,
            "roots": roots,
        } | {key: value for key, value in optional.items() if value}

    @classmethod
    def _from_data(cls, data: Mapping[str, Any], **details: Any) -> Self:
        details |= {key: data[key] for key in ("name", "guess", "notes")}
        if not data["roots"]:
            lost: Any = _LostFunction()
            model = cls(lost, data["states"], data["parameters"], observables=data["observables"], **details)
            model._declare_angles(data.get("angles", {}))
            return model
        roots = iter(from_rows(data["nodes"], data["roots"]))
        rates, observables, conditions = (
            dict(zip(data[key], roots, strict=False)) for key in ("states", "observables", "conditions")
        )
        model = cls._from_expressions(
            rates,
            data["parameters"],
            observables=observables,
            conditions=conditions,
            ignore_case=bool(data.get("ignore_case")),
            **details,
        )
        model._frozen = tuple(data.get("frozen", ()))
        model._declare_angles(data.get("angles", {}), forced=bool(data.get("forced")))
        return model

    def __copy__(self) -> Self:
        model = object.__new__(type(self))
        vars(model).update(vars(self))
        return model

    def __reduce_ex__(self, protocol: Any) -> Any:
        # Worker processes get the equations as rows: a deep graph would overflow pickle's stack.
        return (self._from_data, (self._to_data(),)) if self._expressions else super().__reduce_ex__(protocol)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or self._to_data() != other._to_data():
            return False
        # A stored model has lost its Python function, and equals the model that it came from.
        mine, theirs = (vars(model._field).get("function") for model in (self, other))
        return mine is None or theirs is None or mine.function == theirs.function

    def __hash__(self) -> int:
        return hash((self.states, tuple(self.parameters.items())))

    def __str__(self) -> str:
        """The equations and parameter values, as text that `from_equations` reads."""
        from bifur.models.printing import equation_text

        return equation_text(self)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: states {', '.join(self.states)}; parameters {', '.join(self.parameters)}>"
        )


class _LostFunction:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        raise InputError(
            "This result was computed from a Python function, and a file stores no code. "
            "Build the model again with Model.from_function to compute more."
        )

"""Figures against time or phase: time courses, their power, and phase response curves."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bifur import palette
from bifur.analysis.phase_response import phase_response
from bifur.arrays import Array
from bifur.circuits.description import units_of
from bifur.circuits.units import NO_UNITS, Units
from bifur.errors import InputError, finite_number, suggestion
from bifur.models.names import match_name
from bifur.plots import style
from bifur.plots.figures import axes_or_new
from bifur.plots.placement import legend
from bifur.results.state import State
from bifur.results.summary import main_observables

Names = str | Sequence[str] | None

_MOST_PERIODS, _MOST_BY_DEFAULT = 100, 3
_HARMONICS = 2048
_GAUSS_POINTS = 5  # in half a wave of the last harmonic, which they integrate to about 1e-7
_FAINT = 1e-8  # of the strongest power: less is out of view
_SEGMENTS = 4  # of a trajectory, whose spectra are averaged


def chosen_names(given: Names, known: Sequence[str], default: Sequence[str]) -> list[str]:
    names = []
    for name in default if given is None else [given] if isinstance(given, str) else _listed(given):
        if (found := match_name(name, known) or match_name(name, known, ignore_case=True)) is None:
            raise InputError(f"There is no observable {name!r}. {suggestion(name, known)}")
        names.append(found)
    return names


def _listed(given: object) -> Sequence[str]:
    if not isinstance(given, list | tuple) or not given:
        raise InputError(
            f"Observables are given by name, not as {type(given).__name__}. Axes are given as ax=."
        )
    return given


def is_trajectory(subject: object) -> bool:
    return hasattr(subject, "data_vars") and "time" in subject.coords  # type: ignore[attr-defined]


def _columns(subject: Any, observables: Names, phases: Array | None) -> tuple[Array, dict[str, Array], Units]:
    """The times, and each observable in the unit shown. A cycle is taken at `phases`, by default those of its mesh."""
    if is_trajectory(subject):
        if subject["time"].size < 2:
            raise InputError("The trajectory has fewer than two times. Select a longer part of it.")
        known = list(subject.data_vars)
        names = chosen_names(observables, known, known[:_MOST_BY_DEFAULT])
        return subject["time"].values, {name: subject[name].values for name in names}, NO_UNITS
    if not isinstance(subject, State):
        raise InputError(
            f"This figure needs a State or a trajectory from integrate, not {type(subject).__name__}."
        )
    model, units = subject.model, units_of(subject.model.population)
    alike = [
        name for name in main_observables(model) if units.unit(name) == units.unit(main_observables(model)[0])
    ]
    names, phases = (
        chosen_names(observables, model._reported, alike),
        subject._phases() if phases is None else phases,
    )
    orbit = subject._course(phases)
    return phases * (subject.period or 1), {name: units.factor(name) * orbit[name] for name in names}, units


def _name_lines(ax: Axes, names: Sequence[str], units: Units, text: str = "") -> None:
    labels = [style.symbol(name) for name in names]
    shared = len({units.unit(name) for name in names}) == 1
    ax.set_ylabel(text or (units.label(", ".join(labels), names[0]) if shared else ""))
    if len(names) > 1:
        for line, label, name in zip(ax.lines[-len(names) :], labels, names, strict=True):
            line.set_label(label if shared or text else units.label(label, name))
        legend(ax)


def _draw(ax: Axes, x: Array, columns: Mapping[str, Array], stable: bool = True) -> None:
    for values, colour in zip(columns.values(), cycle(palette.SERIES)):
        ax.plot(x, values, **style.line_style(stable, colour))


def time_course(
    subject: Any, observables: Names = None, ax: Axes | None = None, *, periods: float = 2
) -> Axes:
    """Observables against time, of a state over so many `periods`, or of a trajectory from `integrate`.

    An unstable state is dashed. A forced cycle is in step with its force.
    """
    if not 0 < finite_number("periods", periods) <= _MOST_PERIODS:
        raise InputError(f"periods must lie above 0 and at most at {_MOST_PERIODS}, but is {periods:g}.")
    phases = None
    if isinstance(subject, State):
        every = (np.arange(np.ceil(periods))[:, None] + subject._phases()[:-1]).ravel()
        phases = np.append(every[every < periods], periods)
    times, columns, units = _columns(subject, observables, phases)
    _draw(ax := axes_or_new(ax), times, columns, not isinstance(subject, State) or subject.stable)
    ax.set(
        xlabel=units.label("time", "time"), xlim=(times[0], max(times[-1], np.nextafter(times[0], np.inf)))
    )
    _name_lines(ax, list(columns), units)
    return ax


def power_spectrum(subject: Any, observable: str | None = None, ax: Axes | None = None) -> Axes:
    """The variance in each harmonic of a cycle, or the spectral density of a trajectory by Welch's method."""
    if isinstance(subject, State) and not subject.period:
        raise InputError("An equilibrium has no power spectrum. `spectrum` draws its eigenvalues.")
    phases, weights = _quadrature(subject) if isinstance(subject, State) else (None, np.empty(0))
    times, columns, units = _columns(subject, observable, phases)
    name, values = next(iter(columns.items()))
    if phases is not None:
        if name in subject.winding:
            raise InputError(f"{name} winds on, so it is not periodic. Choose another observable.")
        frequencies = np.arange(1, _HARMONICS + 1) / subject.period
        terms, turn = weights * (values - values[0]), np.exp(-2j * np.pi * phases)
        power = np.array([2 * abs((terms := terms * turn).sum()) ** 2 for _ in frequencies])
    else:
        from scipy.signal import welch

        rate, length = 1 / (times[1] - times[0]), max(len(values) // _SEGMENTS, 2)
        frequencies, power = (x[1:] for x in welch(values, rate, nperseg=length))
    if not (shown := power > _FAINT * power.max()).any():
        raise InputError(f"{name} does not change, so it has no power spectrum.")
    frequencies, ax = units.hertz * frequencies, axes_or_new(ax)
    if isinstance(subject, State):
        ax.vlines(frequencies[shown], _FAINT * power.max(), power[shown], color=palette.BLUE, linewidth=0.8)
        ax.plot(frequencies[shown], power[shown], "o", color=palette.BLUE, markersize=2.5)
    else:
        ax.plot(frequencies, power, **style.line_style(True, palette.BLUE, 1.0))
    label = f"{'power' if isinstance(subject, State) else 'spectral density'} of {style.symbol(name)}"
    ax.set(xlabel=units.label("frequency", "frequency"), ylabel=label, yscale="log")
    ax.set(xlim=(0, frequencies[shown].max() + frequencies[0]), ylim=(_FAINT * power.max(), 3 * power.max()))
    return ax


def _quadrature(cycle: State) -> tuple[Array, Array]:
    """Phases and weights for the Fourier integrals. They follow the mesh, since even samples would alias a spike."""
    edges = np.union1d(cycle._phases(1), np.linspace(0, 1, 2 * _HARMONICS + 1))
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


def response_curve(
    cycle: State, states: Names = None, ax: Axes | None = None, *, peak_of: str | None = None
) -> Axes:
    """The phase response of a stable cycle to kicks in some states; see `bifur.phase_response`.

    By default those are the mean potentials of neurons, whose response is also that to a current, or the first state.
    """
    found = phase_response(cycle, peak_of=peak_of, samples=1000)
    model = cycle.model
    populations = model.population.dynamics.populations if model.reduction else ()
    centres = [model.states[block][1] for block in model.reduction.blocks] if populations else []
    names = chosen_names(states, model.states, centres[: len(palette.SERIES)] or model.states[:1])
    phases, ax = np.append(found["phase"], 1), axes_or_new(ax)
    ax.axhline(0, color=palette.GREY, linewidth=0.4)
    _draw(ax, phases, {name: np.resize(found["response"].sel(state=name), len(phases)) for name in names})
    units = units_of(model.population)
    kicked = f" in {style.symbol(names[0])}" * (len(names) == 1)
    ax.set(xlabel="phase", xlim=(0, 1))
    _name_lines(ax, names, units, units.label(f"advance per unit kick{kicked}", "time"))
    return ax

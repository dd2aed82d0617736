"""Chooses the states to hold: round each special point that ends an attractor, and along each unstable stretch."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from bifur.arrays import Array
from bifur.results.branch import Branch
from bifur.results.point import SpecialPoint
from bifur.results.records import positions
from bifur.results.state import State
from network_check.prediction import Prediction, Stretch, nearest
from network_check.steering.amplitude_lock import growth_of, harmonics
from network_check.steering.guide import Dial, Unsteerable

_FITTED = ("hopf", "fold", "cycle_fold")
# Places for a fit, as shares of the reach along an arm. Those of a Hopf point are squared amplitudes.
_BESIDE_HOPF, _BESIDE_FOLD = np.linspace(0.3, 1, 5) ** 2, np.array([0.12, 0.45, 1])
_REACHES = np.geomspace(1e-3, 0.9, 60)  # of an arm: those that are tried
_BEND = 0.5  # the reach ends where the setting has left the point's leading power by this share
# Of the tolerance: by how much a line through the nearer cycles may miss a Hopf point. If it does, the reach shrinks.
_CURVED, _SHRINKING = 0.3, np.geomspace(1, 1 / 8, 10)
_MIRRORED = 1e-6  # relative: well above the error of a special point
_WITNESS = 2.2  # reaches: so far out, a state shows plainly that the branch has turned
_ALONG, _NEAR = (0.2, 0.5, 0.8), 0.1  # of an unstable stretch


@dataclass(frozen=True, eq=False)
class Target:
    """`rates` (populations,) weights the rates whose sum is held on an equilibrium; without it, the parameter is."""

    state: State
    rates: Array | None = None
    beside_hopf: bool = False

    @property
    def direction(self) -> Array:
        """See `Regulator`."""
        count = len(self.state.model.population.shares)
        return np.eye(1 + 2 * count)[0] if self.rates is None else np.r_[0, self.rates, np.zeros(count)]


@dataclass(frozen=True, eq=False)
class Site:
    """A special point of the guide, with the targets of its fit at the `places` (targets,). Its own place is 0."""

    point: SpecialPoint
    targets: list[Target]
    places: Array


def ending_points(guide: Prediction) -> list[SpecialPoint]:
    """Those of a kind that can be fitted, at which an attractor ends within the range."""
    ends = [point for stretch in guide.stable for point in stretch.ends.values()]
    points = (p for p in guide.diagram.points if p.kind in _FITTED and any(p is end for end in ends))
    return [p for p in points if guide.low <= p.parameters[guide.name] <= guide.high]


def are_mirror_images(point: SpecialPoint, other: SpecialPoint, guide: Prediction) -> bool:
    """Whether they differ only in which population has which rate, so that one set of networks measures both."""
    first, second = ([*p.parameters.values(), *np.sort(_rates(p.state, guide))] for p in (point, other))
    return point.kind == other.kind and np.allclose(first, second, rtol=_MIRRORED, atol=0)


def site_of(point: SpecialPoint, guide: Prediction, dial: Dial, tolerance: float = np.inf) -> Site:
    """`tolerance` is that of the claim, in the setting."""
    kind = "equilibrium" if point.kind == "fold" else "cycle"
    branches = (b for b in guide.diagram.branches if b.kind == kind and any(p is point for p in b.points))
    if (branch := next(branches, None)) is None:
        raise Unsteerable("the mean field's cycles from it were not followed")
    start = positions(branch, point)[0]
    rates = _across_fold(branch, start, guide) if point.kind == "fold" else None

    def place(state: State) -> float:
        if rates is not None:
            return float(rates @ (_rates(state, guide) - _rates(point.state, guide)))
        amplitude = float(np.linalg.norm(harmonics(state)))
        return (
            amplitude**2
            if point.kind == "hopf"
            else amplitude - float(np.linalg.norm(harmonics(point.state)))
        )

    arms = {}
    for step in (-1, 1):
        if arm := _arm(branch, start, step, place):
            arms[np.sign(place(branch.states[arm[-1]]))] = arm
    if len(arms) < 1 + (point.kind != "hopf"):
        raise Unsteerable("neither a rate nor the amplitude changes steadily along its branch")
    known = {0.0: point.state} | {
        place(branch.states[i]): branch.states[i] for arm in arms.values() for i in arm
    }
    curve = CubicSpline(sorted(known), [dial.setting(known[x].parameters[dial.name]) for x in sorted(known)])

    states = []
    for arm in arms.values():
        first, last = sorted([start, arm[-1]])
        part = Stretch(branch, slice(first, last + 1), False, dial.name, guide.readout)
        for x in _places(point.kind, curve, place(branch.states[arm[-1]]), tolerance):
            if (state := part.at(dial.value(curve(x)))) is None:
                raise Unsteerable("the mean field's states beside it could not be solved for")
            states.append(state)
    return Site(
        point,
        [Target(state, rates, point.kind == "hopf") for state in states],
        np.array([place(state) for state in states]),
    )


def along(claimed: Stretch, claims: Prediction, guide: Prediction, planned: list[State]) -> list[Target]:
    """The guide's versions of an unstable stretch, where none of the `planned` states is near.

    A saddle is held by its rates, so that it stays regular towards a fold.
    """
    low, high, targets = max(claimed.low, claims.low), min(claimed.high, claims.high), []
    for share in _ALONG:
        stretch = guide.counterpart(claimed, value := low + share * (high - low), claims)
        if stretch is None or stretch.stable:
            continue
        others = (state.parameters[guide.name] for state in planned if _stretch_of(state, guide) is stretch)
        if any(abs(x - value) < _NEAR * (high - low) for x in others) or (state := stretch.at(value)) is None:
            continue
        unstable = state.spectrum[state.spectrum.real > 0]
        ends = (stretch.signature(value + side * _NEAR * (high - low)).real for side in (1, -1))
        change = (next(ends) - next(ends)) * guide.readout.taus
        saddle = stretch.kind == "equilibrium" and (unstable.imag == 0).any() and change.any()
        targets.append(Target(state, change / np.linalg.norm(change) if saddle else None))
    return targets


def _stretch_of(state: State, guide: Prediction) -> Stretch | None:
    value = state.parameters[guide.name]
    alike = (stretch for stretch in guide.stretches if stretch.kind == state.kind and value in stretch)
    return nearest(alike, value, guide.readout.signature(state))


def _rates(state: State, guide: Prediction) -> Array:
    return np.array([state.mean[r] for r in guide.readout.rates])


def _across_fold(branch: Branch, start: int, guide: Prediction) -> Array:
    before, after = (branch.states[min(max(start + step, 0), len(branch.states) - 1)] for step in (-1, 1))
    weights = (_rates(after, guide) - _rates(before, guide)) * guide.readout.taus**2
    return weights / (np.linalg.norm(weights) or 1)


def _arm(branch: Branch, start: int, step: int, place: Callable[[State], float]) -> list[int]:
    """The indices from a special point up to the next, while the place moves away and the states can be held."""
    special = {i for point in branch.points for i in positions(branch, point)}
    arm, last = list[int](), 0.0
    for i in itertools.takewhile(range(len(branch.states)).__contains__, itertools.count(start + step, step)):
        x = place(branch.states[i])
        if abs(x) <= abs(last) or x * last < 0:
            break
        try:
            if branch.kind == "cycle" and i not in special:
                growth_of(branch.states[i].spectrum[1:])
        except Unsteerable:
            if arm:
                break
            raise
        arm, last = [*arm, i], x
        if i in special:
            break
    return arm


def _places(kind: str, curve: CubicSpline, end: float, tolerance: float) -> Array:
    """On the arm of a `curve`, from places to settings, that ends at the place `end`."""
    power, shares = (1, _BESIDE_HOPF) if kind == "hopf" else (2, _BESIDE_FOLD)
    reaches = end * _REACHES
    slope = 0 if kind == "hopf" else curve(0, 1)  # at a fold it is only the spline's error
    leading = curve(0, power) / power * reaches**power
    bent = np.abs(curve(reaches) - curve(0) - slope * reaches - leading) > _BEND * np.abs(leading)
    reach = reaches[np.argmax(bent) if bent.any() else -1]
    if kind != "hopf":
        return shares * min(reach * _WITNESS, reaches[-1], key=abs)
    for places in np.outer(reach * _SHRINKING, shares):
        if abs(np.polyfit(places[:3:2], curve(places[:3:2]), 1)[1] - curve(0)) < _CURVED * tolerance:
            break
    return places

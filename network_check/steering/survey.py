"""Plans the states to hold for a diagram's claims, runs the networks within a budget of work, and fits the points."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifur.errors import InputError
from bifur.progress import Progress
from bifur.results.point import SpecialPoint
from bifur.results.state import State
from network_check.experiments.checkpoints import Checkpoints
from network_check.experiments.jobs import run_jobs, thread_count
from network_check.options import default_neurons, largest_degree
from network_check.prediction import Prediction
from network_check.readout import distance
from network_check.results import Settings, SteeredState
from network_check.results.steering import Obstacle, Steering
from network_check.simulation.limits import MAX_BYTES, MAX_NEURONS, check_size
from network_check.steering.aims import Aim
from network_check.steering.guide import Unsteerable, dial_of
from network_check.steering.locating import GrowthFit, PointFit
from network_check.steering.pairs import SETTING, SIZE_RATIO, Pair, Setup
from network_check.steering.targets import Site, Target, along, are_mirror_images, ending_points, site_of

_BUDGET = {"global": 2.4e11, "sparse": 3e11}  # at the default size, in steps of a globally coupled neuron
_THOROUGH = 6
# The budget is at least the first of these times a look at all states, up to the second times the work of the sweeps.
_FOLLOW_UP, _OVER_SWEEPS = 1.3, 2
# Times the size of the sweeps. Many neurons for a short time cost as much as few for long, and have less bias; but the
# cost of wires grows faster.
_LARGER = {"global": 4, "sparse": 2}
_SENDERS = 1.5  # times K, in the smaller network
# Shares of the work that is left after a first look. The first of these rounds corrects its rough errors.
_ROUNDS, _PORTION = (0.25, 0.4, 1.0), 0.01
_CHUNK = 0.015  # of the budget: the longest job, so that the threads finish together
_STATE_IMPORTANCE = 0.008  # of the place of one unstable state, beside a special point
_TOO_NEAR = 0.25  # of a signature
_PAIRS_IN_PROBES = 4  # two amplitudes at each end of the tolerance; fewer would decide nothing
_PROBED_RUNGS = 3  # of the five cycles beside a Hopf point: those that leave room for one two rungs larger


class Claim(NamedTuple):
    """That the guide's `point` lies at `value`, to within `tolerance`."""

    point: SpecialPoint
    value: float
    tolerance: float


class _Errand(NamedTuple):
    """States that are of use only together: those of a site with its claim, or one of a stretch."""

    kind: str
    parameters: dict[str, float]
    targets: list[Target]
    sought: tuple[Site, Claim] | None = None


def _first_cost(pairs: Iterable[Pair]) -> float:
    return sum(pair.first_cost for pair in pairs)


class Survey:
    """Measures the claimed points of the `guide`, and the unstable stretches of `predicted`: `plan`, then `run`.

    `share` is that of the usual budget. A slow circuit needs more, as its sweeps do: `sweep_work` is theirs.
    """

    def __init__(
        self,
        guide: Prediction,
        predicted: Prediction,
        claims: Sequence[Claim],
        settings: Settings,
        share: float = 1.0,
        sweep_work: float = 0.0,
    ) -> None:
        population, ranges = guide.diagram.model.population, predicted.diagram.vary
        K = largest_degree(population, ranges)
        kind = "sparse" if K else "global"
        neurons = min(
            max(_LARGER[kind] * settings.neurons, math.ceil(SIZE_RATIO * _SENDERS * K)), MAX_NEURONS
        )
        usual = _BUDGET[kind] * neurons / (_LARGER[kind] * default_neurons(population, ranges))
        self._usual = self._budget = share * usual * (_THOROUGH if settings.thorough else 1)
        self._limit = max(self._budget, _OVER_SWEEPS * sweep_work)
        self._setup = Setup(dial_of(guide.diagram), neurons, settings.neurons, settings.time_step or math.inf)
        self._guide, self._predicted, self._claims, self._settings = guide, predicted, claims, settings
        self._spent, self._done, self._threads, self._built = 0.0, 0.0, thread_count(), 0
        self._pairs: list[Pair] = []
        self._sites: dict[Site, tuple[Claim, list[Pair]]] = {}
        self._images: list[tuple[float, float]] = []  # a measured point's value, and its mirror image's
        self._probes: list[GrowthFit] = []
        self._obstacles: list[Obstacle] = []

    def plan(self) -> None:
        """Choose the states, as far as a first look at them is within the limit on work."""
        looks = []
        for errand in list(self._errands()):
            with self._trying(errand.kind, errand.parameters):
                looks.append((errand, self._new_pairs(errand.targets)))
        self._budget = self._budget_after(sum(_first_cost(pairs) for _, pairs in looks), self._limit)
        # Points come before stretches, and the cheap before the dear.
        for errand, pairs in sorted(looks, key=lambda look: (not look[0].sought, _first_cost(look[1]))):
            with self._trying(errand.kind, errand.parameters):
                self._admit(pairs)
                if errand.sought:
                    self._sites[errand.sought[0]] = errand.sought[1], pairs

    def run(self, checkpoints: Checkpoints, progress: Progress) -> Steering:
        # The tolerance decides where the work goes, so the draws of one are no use to another.
        self._checkpoints = checkpoints.part(f"tolerance-{self._settings.tolerance}")
        self._progress, states = progress, list(self._pairs)
        self._run()
        if self._unfitted_hopf_points():
            # Growth rates are dear and often decide nothing, so the points that have a fit come first.
            self._refine(lambda: [fit.rough_aim(claim.tolerance) for claim, fit in self._fits()])
            self._probe()
        self._budget = self._budget_after(self._spent, self._budget)  # what could not be held needs no more
        self._refine(lambda: self._aims(states))

        points = []
        for site, (_, pairs) in self._sites.items():
            with self._trying(site.point.kind, site.point.parameters):
                points.append(PointFit(site, pairs, self._setup.dial).point())
        for state, failure in ((pair.target.state, pair.failure) for pair in states if pair.failure):
            self._obstacles.append(Obstacle(state.kind, state.parameters[self._guide.name], failure))
        rates = [probe.rate() for probe in self._held_probes()]
        for own, image in ((own, image) for own, image in dict.fromkeys(self._images) if own != image):
            points += [replace(point, exact=image) for point in points if point.exact == own]
            rates += [replace(rate, exact=image) for rate in rates if rate.exact == own]
            self._obstacles += [o._replace(value=image) for o in self._obstacles if o.value == own]
        return Steering(
            tuple(sorted((self._state(p) for p in states if not p.failure), key=lambda state: state.value)),
            tuple(sorted(points, key=lambda point: point.exact)),
            tuple(rates),
            tuple(self._obstacles),
            sum(pair.work for pair in self._pairs),
        )

    def _budget_after(self, first_look: float, most: float) -> float:
        return min(max(self._usual, _FOLLOW_UP * first_look), most)

    def _errands(self) -> Iterator[_Errand]:
        guide, dial, ends, planned = self._guide, self._setup.dial, ending_points(self._guide), list[State]()
        sought = list[SpecialPoint]()
        for claim in (claim for claim in self._claims if any(claim.point is point for point in ends)):
            point = claim.point
            if original := next((other for other in sought if are_mirror_images(point, other, guide)), None):
                self._images.append((original.parameters[guide.name], point.parameters[guide.name]))
                continue
            sought.append(point)
            with self._trying(point.kind, point.parameters):
                site = site_of(point, guide, dial, dial.span(point.parameters[guide.name], claim.tolerance))
                planned += [target.state for target in site.targets]
                yield _Errand(point.kind, point.parameters, site.targets, (site, claim))
        for stretch in (s for s in self._predicted.stretches if not s.stable):
            for target in along(stretch, self._predicted, guide, planned):
                planned.append(target.state)
                yield _Errand(target.state.kind, target.state.parameters, [target])

    def _new_pairs(self, targets: Sequence[Target], pinned: float | None = None) -> list[Pair]:
        numbered, self._built = enumerate(targets, self._built), self._built + len(targets)
        return [Pair(target, self._setup, [self._settings.seed, k], pinned) for k, target in numbered]

    def _admit(self, pairs: list[Pair]) -> None:
        try:
            size = check_size(pairs[0].holds[0].population, self._setup.neurons)
        except InputError:
            raise Unsteerable("the networks would not fit in memory; lower neurons") from None
        if (spent := self._spent + _first_cost(pairs)) > self._budget:
            raise Unsteerable("the limit on work was reached; narrow the range, or set thorough")
        # A network hands over to the next.
        self._threads = max(min(self._threads, MAX_BYTES // (2 * size)), 1)
        self._pairs, self._spent = self._pairs + pairs, spent

    def _probe(self) -> None:
        """Where the cycles do not lead to a Hopf point, growth rates at the ends of its tolerance may still decide.

        Each rests on the smallest cycle that noise lets the feedback hold, and on a larger one.
        """
        sought, left = list[tuple[Site, float]](), self._budget - self._spent
        for site, claim in self._unfitted_hopf_points():
            if (cost := _PAIRS_IN_PROBES * self._sites[site][1][0].first_cost) <= left:
                sought += [(site, claim.value + side * claim.tolerance) for side in (-1, 1)]
                left -= cost
        for rung in range(_PROBED_RUNGS):
            tried = [(site, value, self._pinned(site.targets[rung], value)) for site, value in sought]
            self._run()
            sought = [(site, value) for site, value, pair in tried if pair and pair.failure]
            for site, value, small in tried:
                if small and not small.failure and (large := self._pinned(site.targets[rung + 2], value)):
                    exact, places = site.point.parameters[self._guide.name], site.places[[rung, rung + 2]]
                    self._probes.append(GrowthFit(value, exact, [small, large], places))
        self._run()

    def _pinned(self, target: Target, value: float) -> Pair | None:
        """None past the limit on work, or if the parameter cannot take that value."""
        with contextlib.suppress(Unsteerable, InputError):
            self._guide.diagram.model.population.with_parameters(**{self._guide.name: value})
            self._admit(pairs := self._new_pairs([target], value))
            return pairs[0]
        return None

    def _aims(self, states: list[Pair]) -> list[Aim]:
        aims = [probe.aim() for probe in self._held_probes()]
        aims += [fit.aim(claim.value, claim.tolerance) for claim, fit in self._fits()]
        for pair in (pair for pair in states if not pair.failure and not pair.target.state.stable):
            if wanted := (self._settings.tolerance or 0) * abs(
                self._setup.dial.power * pair.expected[SETTING]
            ):
                aims.append(Aim([pair], SETTING, np.ones(1), wanted, _STATE_IMPORTANCE))
        return aims

    def _refine(self, current_aims: Callable[[], list[Aim]]) -> None:
        """In each round, the work goes portion by portion to the aim that is most urgent."""
        for share in _ROUNDS:
            aims, cost = current_aims(), share * (self._budget - self._spent)
            limit = self._spent + cost
            while aims and self._spent < limit and (aim := max(aims, key=Aim.urgency)).urgency():
                self._spent += aim.lengthen(_PORTION * cost)
            self._run()

    def _run(self) -> None:
        while jobs := [(pair, chunk) for pair in self._pairs for chunk in pair.chunks(_CHUNK * self._budget)]:
            cost = sum(chunk.cost for _, chunk in jobs)

            def progress(task: str, done: float, total: float | None, cost: float = cost) -> None:
                self._progress(
                    "steered networks", min((100 * self._done + done * cost) / self._budget, 100), 100
                )

            records = run_jobs([chunk for _, chunk in jobs], [], self._checkpoints, self._threads, progress)
            self._done += cost
            for (pair, chunk), record in zip(jobs, records, strict=True):
                pair.take(chunk, record)
            for pair in self._pairs:
                pair.audit()
        self._spent = self._done  # a pair that fails leaves its work to the others

    def _state(self, pair: Pair) -> SteeredState:
        """A network that was released may have gone to a stable state too near to tell."""
        found, own = pair.result(), self._guide.readout.signature(pair.target.state)
        value = pair.target.state.parameters[self._guide.name]
        gaps = [distance(stretch.signature(value), own) for stretch in self._guide.attractors(value)]
        hidden = found.left is False and min(gaps, default=math.inf) < _TOO_NEAR * distance(own, 0 * own)
        return replace(found, left=None) if hidden else found

    def _fit(self, site: Site) -> PointFit | None:
        with contextlib.suppress(Unsteerable):
            return PointFit(site, self._sites[site][1], self._setup.dial)
        return None

    def _fits(self) -> list[tuple[Claim, PointFit]]:
        return [(claim, fit) for site, (claim, _) in self._sites.items() if (fit := self._fit(site))]

    def _unfitted_hopf_points(self) -> list[tuple[Site, Claim]]:
        sites = ((site, claim) for site, (claim, _) in self._sites.items() if site.point.kind == "hopf")
        return [(site, claim) for site, claim in sites if not self._fit(site)]

    def _held_probes(self) -> list[GrowthFit]:
        return [probe for probe in self._probes if not any(pair.failure for pair in probe.pairs)]

    @contextlib.contextmanager
    def _trying(self, kind: str, parameters: dict[str, float]) -> Iterator[None]:
        try:
            yield
        except Unsteerable as reason:
            self._obstacles.append(Obstacle(kind, parameters[self._guide.name], str(reason)))

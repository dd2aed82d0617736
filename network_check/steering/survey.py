"""`steer`: plans the states to hold, runs the networks within a budget of work, and fits the special points."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from bifur.circuits.description import units_of
from bifur.errors import InputError
from bifur.progress import Progress, silent
from bifur.results.diagram import Diagram
from bifur.results.point import KINDS, SpecialPoint
from bifur.results.state import State
from network_check.exact import against_own
from network_check.experiments.checkpoints import Checkpoints, Record
from network_check.experiments.jobs import run_jobs, thread_count
from network_check.options import checked_settings, largest_degree
from network_check.prediction import Prediction
from network_check.results import MeasuredPoint, Steering
from network_check.simulation.limits import MAX_BYTES, check_size
from network_check.steering.guide import Unsteerable, dial_of
from network_check.steering.locating import Fit
from network_check.steering.pairs import SIZE_RATIO, Pair
from network_check.steering.targets import Site, Target, along, ending_points, site_of, stretch_of

_BUDGET = 1.6e11  # at the default size, in steps of a globally coupled neuron
_THOROUGH = 8
# Many neurons for a short time cost as much as few for long, and have less bias.
_NEURONS, _FEWEST_SPARSE = 128_000, 32_000
_SENDERS = 2  # times K, in the smaller network
_FEWEST_NEURONS = 1024
# Shares of the work that is left after a first look. The first of these rounds corrects its rough errors.
_ROUNDS, _PORTION = (0.3, 1.0), 0.01
_ON_STRETCH = 3  # an unstable stretch with fewer states from the fits gets its own


def steer(
    diagram: Diagram,
    *,
    neurons: int | None = None,
    seed: int = 0,
    thorough: bool = False,
    progress: Progress = silent,
) -> Steering:
    """Hold spiking networks on the unstable states of a population or circuit, and measure their special points.

    Args:
        diagram: of a mean field in one parameter. It gives the population and the range.
        neurons: of all populations together, in the larger of two networks; the work grows with it. 128000 by
            default; if sparse 32000, or enough for 8 K senders.
        seed: of the wirings and the noise. It fixes the result, whatever the number of threads.
        thorough: up to eight times the work.
        progress: called with a task's name, the work done and the total.
    """
    if not isinstance(diagram, Diagram):
        raise InputError(f"steer needs a Diagram, not {type(diagram).__name__}.")
    if len(diagram.vary) > 1:
        raise InputError("steer needs a diagram in one parameter. Compute one along a cut of this plane.")
    if (population := diagram.model.population) is None:
        raise InputError(
            "steer needs the diagram of a QIF population or circuit, from pseudo_cumulants or fokker_planck."
        )
    K = largest_degree(population, diagram.vary)
    usual = max(_FEWEST_SPARSE, math.ceil(SIZE_RATIO * _SENDERS * K)) if K else _NEURONS
    settings = checked_settings(
        population, diagram.vary, neurons=usual if neurons is None else neurons, seed=seed, thorough=thorough
    )
    if settings.neurons < (fewest := max(_FEWEST_NEURONS, math.ceil(SIZE_RATIO * 1.5 * K))):
        raise InputError(
            f"neurons must be at least {fewest}, not {neurons}: a network of a quarter the size runs too."
        )
    budget = _BUDGET * (_THOROUGH if thorough else 1) * settings.neurons / usual
    guide = Prediction(against_own(diagram, progress)[1], next(iter(diagram.vary.values())))
    with threadpool_limits(1):  # the networks run side by side, and the result must not depend on the threads
        return _Survey(guide, settings.neurons, settings.seed, budget, progress).result()


@dataclass
class _Job:
    pair: Pair
    member: int
    name = ""
    stages = 1

    def __post_init__(self) -> None:
        self.cost = float(
            self.pair.costs[self.member] * (self.pair.draws[self.member] - self.pair.taken(self.member))
        )

    def advance(self, record: Record, stage: int, heartbeat: Progress) -> Record:
        self.pair.advance(self.member, heartbeat)
        return record


class _Survey:
    def __init__(self, guide: Prediction, neurons: int, seed: int, budget: float, progress: Progress) -> None:
        self._guide, self._neurons, self._seed, self._progress = guide, neurons, seed, progress
        self._dial, self._left, self._room = dial_of(guide.diagram), budget, float(MAX_BYTES)
        self._pairs: list[Pair] = []
        self._sites: dict[Site, list[Pair]] = {}
        self._warnings: list[str] = []

    def result(self) -> Steering:
        self._plan()
        self._run()
        for share in _ROUNDS:
            self._allot(share * self._left)
            self._run()
        for pair in self._pairs:
            if pair.failure:
                self._not_held(pair.target.state, pair.failure)
        population = self._guide.diagram.model.population
        return Steering(
            tuple(sorted(self._points(), key=lambda point: point.exact)),
            tuple(pair.result() for pair in self._pairs if not pair.failure),
            tuple(dict.fromkeys(self._warnings)),
            float(round(sum(pair.work.sum() for pair in self._pairs))),
            population.dynamics.names,
            units_of(population),
        )

    def _plan(self) -> None:
        """Special points come first."""
        guide = self._guide
        for point in ending_points(guide):
            with self._locating(point):
                site = site_of(point, guide, self._dial)
                self._sites[site] = self._admitted(site.targets)
        for stretch in (s for s in guide.stretches if not s.stable):
            planned = (pair.target.state for pair in self._pairs if not pair.target.state.stable)
            if sum(stretch_of(state, guide) is stretch for state in planned) < _ON_STRETCH:
                for target in along(stretch, guide):
                    try:
                        self._admitted([target])
                    except Unsteerable as reason:
                        self._not_held(target.state, str(reason))

    def _admitted(self, targets: list[Target]) -> list[Pair]:
        first = len(self._pairs)
        pairs = [
            Pair(target, self._dial, self._neurons, [self._seed, first + k])
            for k, target in enumerate(targets)
        ]
        cost = sum(pair.first_cost for pair in pairs)
        there = self._guide.diagram.model.population.with_parameters(**targets[0].state.parameters)
        size = len(pairs) * (1 + 1 / SIZE_RATIO) * check_size(there, self._neurons)
        if cost > self._left:
            raise Unsteerable("the limit on work was reached; narrow the range, or set thorough")
        if size > self._room:
            raise Unsteerable("the limit on memory was reached; narrow the range, or lower neurons")
        self._pairs, self._left, self._room = self._pairs + pairs, self._left - cost, self._room - size
        return pairs

    def _allot(self, cost: float) -> None:
        """Portion by portion, to the point that is least precise."""
        fits, spent = list(self._fits()), 0.0
        while fits and spent < cost and (worst := max(fits, key=Fit.shortfall)).shortfall() > 1:
            spent += worst.lengthen(_PORTION * cost)
        self._left -= spent

    def _run(self) -> None:
        jobs = (_Job(pair, member) for pair in self._pairs for member in (0, 1) if not pair.failure)
        if needed := [job for job in jobs if job.cost > 0]:
            run_jobs(needed, [], Checkpoints(), thread_count(), self._progress)
        for pair in self._pairs:
            pair.audit()

    def _fits(self) -> Iterator[Fit]:
        for site, pairs in self._sites.items():
            with contextlib.suppress(Unsteerable):
                yield Fit(site, pairs, self._dial)

    def _points(self) -> Iterator[MeasuredPoint]:
        for site, pairs in self._sites.items():
            with self._locating(site.point):
                yield Fit(site, pairs, self._dial).point()

    @contextlib.contextmanager
    def _locating(self, point: SpecialPoint) -> Iterator[None]:
        try:
            yield
        except Unsteerable as reason:
            self._warnings.append(
                f"The {KINDS[point.kind][1]} near {self._place(point.state)} was not located: {reason}."
            )

    def _not_held(self, state: State, reason: str) -> None:
        self._warnings.append(f"The {state.kind} near {self._place(state)} was not held: {reason}.")

    def _place(self, state: State) -> str:
        return f"{self._dial.name} = {state.parameters[self._dial.name]:.4g}"

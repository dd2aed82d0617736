"""Sweeps and steered networks that are made up from a known truth."""

import functools
import math
from dataclasses import replace

import numpy as np

import bifur
from network_check.experiments.plan import make_plan
from network_check.options import checked_settings
from network_check.prediction import Prediction, nearest
from network_check.results import MeasuredPoint, Sweep
from network_check.results.steering import Steering
from network_check.verdicts.evidence.activity import classified_roles
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.judgement import judge

NOISY = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)
RATES = bifur.QIFPopulation(J0=15, delta_eta=1, eta0=-8)
SPARSE = bifur.QIFPopulation(connectivity="sparse", I0=0.19, J0=-3, K=4000, delta_0=0.01)


@functools.cache
def predicted(population, order, name, low, high, at=()):
    model = bifur.pseudo_cumulants(population, order) if order else bifur.fokker_planck(population, 6)
    return Prediction(bifur.diagram(model, {name: (low, high)}, at=at, search=False))


def noisy(order, population=NOISY):
    return predicted(population, order, "sigma", 0, 0.01, (0.006,))


def made_up(truth, variant, track, number, random):
    """A network that follows the attractors of `truth`, rings as N^(−1/2) and has a bias of order 1/N."""
    stretch, rows, scatter = None, [], variant.neurons**-0.5
    for value in track.values.tolist():
        if stretch is None:
            pick = min if track.direction == "up" else max
            stretch = pick(truth.attractors(value), key=lambda s: abs(s.signature(value)))
        elif value not in stretch:
            stretch = nearest(truth.attractors(value), value, stretch.signature(value))
        state, bias = stretch.at(value), 1 + 20 / variant.neurons
        r, ringing = state.mean["r"], 10 * scatter * state.mean["r"]
        means = [
            r * bias,
            state.mean["v"],
            math.hypot(state.std["v"], ringing),
            (state.period or 7) * bias,
            0.1,
        ]
        errors = [0.1 * r * scatter, r * scatter, 0.1 * ringing, 0.3 * scatter, 0.01]
        rows.append([x for m, e in zip(means, errors, strict=True) for x in (random.normal(m, e), e)])
    count = len(rows)
    head = (track.direction, variant.role, number, *variant[1:], track.values)
    return Sweep(*head, *np.array(rows).T, np.full(count, variant.dwell), np.full(count, True))


def case_of(claims, exact, truth, population, shortfall="truncation", seed=0, steered=False):
    plan = make_plan(claims, exact, population, checked_settings(population, claims.diagram.vary), 1)
    random, sweeps = np.random.default_rng(seed), []
    for number, track in enumerate(plan.tracks):
        roles = {
            v.role: made_up(truth if v.wired else exact, v, track, number, random) for v in plan.variants
        }
        sweeps += classified_roles(roles).values()
    case = Case(claims, exact, sweeps, shortfall)
    return replace(case, steering=Steering(points=located(exact, truth))) if steered else case, plan


def located(guide, truth):
    """Steered networks that find the points of `truth` to 2%."""
    return tuple(
        MeasuredPoint(
            own.kind,
            x,
            x - abs(x) / 50,
            x + abs(x) / 50,
            point.parameters[guide.name],
            period,
            period / 99,
            own.criticality,
        )
        for point, own in zip(guide.diagram.points, truth.diagram.points, strict=True)
        for x, period in [(own.parameters[guide.name], own.period or math.nan)]
    )


def verdicts_of(claims, exact, truth, population, **options):
    return judge(case_of(claims, exact, truth, population, **options)[0], population, {})[0]


def only(verdicts, subject, words=""):
    (found,) = (v for v in verdicts if v.subject == subject and words in v.claim)
    return found

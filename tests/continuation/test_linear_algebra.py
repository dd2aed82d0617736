import numpy as np
import pytest
from pytest import approx
from systems import cycles_at, diagram_of

from bifur.analysis.conversion import family_near, point_of
from bifur.continuation import collocation, dense, floquet, stages
from bifur.continuation import mesh as meshes
from bifur.continuation.warp import Warp


@pytest.mark.parametrize("n", [1, 2, 5, 9, 23])
def test_elimination_agrees_with_lapack(n):
    rng = np.random.default_rng(n)
    matrix, rights = rng.normal(size=(n, n)), rng.normal(size=(n, 3))
    work, pivots, x = np.hstack([matrix, rights]), np.empty(n, np.int64), rights[:, 0].copy()
    dense.factor(work, pivots)
    dense.substitute(work, pivots, x)
    assert work[:, n:] == approx(np.linalg.solve(matrix, rights)) and x == approx(work[:, n])
    assert dense.determinant([work.diagonal()], pivots) == approx(np.linalg.slogdet(matrix))


@pytest.mark.parametrize("warped", [False, True])
def test_condensation_solves_the_full_jacobian(warped):
    cycle = cycles_at(diagram_of("lorenz", "R", 0, 30), 15)[0]
    point = point_of(cycle, family_near([cycle]))
    problem, z, rng = point.problem, point.z, np.random.default_rng(0)
    if warped:
        problem.warp = Warp(
            problem.lengths, rng.normal(size=len(problem.lengths)), np.array([1, 0.3]), z[-2:]
        )

    def residual(z):
        rates = problem.family.field.rates(problem.states(z), problem.parameters(z))
        nodes = problem.nodes(z)
        return collocation.defects(nodes, nodes[0, 0], rates, problem.durations(z)).ravel()

    row = problem.holding()
    tangent = problem.linearize(z, row[None]).direction(0)
    step = 1e-6 / problem.norm(tangent)
    assert np.abs(residual(z + step * tangent) - residual(z - step * tangent)).max() < 1e-12
    assert (row @ tangent, problem.boundary.phase_row @ tangent) == approx((1, 0), abs=1e-9)


def test_multipliers_far_apart_in_size_keep_their_accuracy():
    rng, count = np.random.default_rng(1), 60
    logs = np.array([90.0, 1e-3, -2e-3, -150.0])
    frames = [np.linalg.qr(rng.normal(size=(5, 5)))[0] for _ in range(count)]
    step = np.diag(np.exp(np.append(0, logs) / count))
    step[0, 1:] = 0.1
    blocks = np.array([frames[(i + 1) % count] @ step @ frames[i].T for i in range(count)])
    flow = np.array([frame[:, 0] for frame in frames])
    (trivial, *_), found = floquet.multipliers(blocks, flow, np.ones(count, bool))
    assert found[:3] == approx(logs[:3], rel=1e-8) and trivial == approx(1)
    # Each of nine products of seven blocks spans a factor e²⁸, which magnifies the rounding of its smallest mode.
    assert found[3] == approx(logs[3], abs=9 * np.exp(28) * np.finfo(float).eps)
    assert floquet.multipliers(blocks, flow, np.ones(count, bool), graded=True)[1] == approx(logs, abs=1e-10)


def test_interpolation_converges_at_sixth_order():
    errors, probes = [], np.linspace(0, 1, 501)
    for intervals in (8, 16):
        mesh = np.linspace(0, 1, intervals + 1)
        nodes = np.sin(2 * np.pi * meshes.node_times(mesh)).reshape(intervals, -1, 1)
        errors.append(
            np.abs(meshes.interpolate(mesh, nodes, probes)[:, 0] - np.sin(2 * np.pi * probes)).max()
        )
    assert np.log2(errors[0] / errors[1]) == approx(6, abs=0.2)


@pytest.mark.parametrize(("n", "intervals", "size"), [(2, 3, 1), (3, 9, 30), (7, 6, 1e4)])
def test_stage_equations_agree_with_lapack(n, intervals, size):
    rng, m = np.random.default_rng(n), meshes.DEGREE
    jacobians = size * rng.normal(size=(intervals * (m + 1), n, n)) * (rng.random((n, n)) < 0.7)
    ones = np.ones(intervals)
    factors, order, slopes, _ = stages.eliminate_stages(
        jacobians, jacobians[:, 0].copy(), ones, ones[:, None], np.ones(n), stages.GAUSS, meshes.TO_END
    )
    blocks = np.einsum("jk,ikab->ijakb", stages.GAUSS, jacobians.reshape(intervals, m + 1, n, n)[:, 1:])
    matrices = np.eye(m * n) - blocks.reshape(intervals, m * n, m * n)
    sides = rng.normal(size=(intervals, slopes.shape[1]))
    expected = np.linalg.solve(matrices, sides[:, : m * n, None])[:, :, 0]
    stages.solve_stages(factors, order, sides)
    assert sides[:, : m * n] == approx(expected, rel=1e-7, abs=1e-10 * np.abs(expected).max())
    signs, logs = np.linalg.slogdet(matrices)
    found = dense.determinant([stages.pivots_and_signs(factors, order)], np.empty(0))
    assert found == approx((signs.prod(), logs.sum()))


def test_the_radau_rule_is_real_and_of_full_order():
    nodes, weights, powers = floquet.RADAU_NODES[1:], floquet.RADAU[-1], np.arange(2 * meshes.DEGREE - 1)
    assert nodes.dtype == weights.dtype == float
    assert weights @ nodes[:, None] ** powers == approx(1 / (powers + 1), rel=1e-11)


@pytest.mark.parametrize("axis", range(3))
def test_a_state_that_falls_by_many_decades_keeps_its_multiplier_in_any_place(axis):
    # A rotation that attracts, beside a state that falls by e⁻⁴⁰ and comes back to 0.8 of itself.
    angles = np.linspace(0.3, 0.3 + 2 * np.pi, 41)
    frames = np.array([[[1, 0, 0], [0, -np.sin(a), np.cos(a)], [0, np.cos(a), np.sin(a)]] for a in angles])
    frames, growths = np.roll(frames, axis, axis=1), np.repeat([-2.0, 2.0], 20) + np.log(0.8) / 40
    blocks = [frames[i + 1] * [np.exp(g), 1, 0.5 ** (1 / 40)] @ frames[i].T for i, g in enumerate(growths)]
    spectrum, _ = floquet.multipliers(np.array(blocks), frames[:-1, :, 1].copy(), np.zeros(0, bool))
    assert spectrum == approx([1, 0.8, 0.5], rel=1e-10)

"""Groups that are separable, but not as a sum."""

import pickle

import numpy as np
import pytest
from objectives import Recorded, outcome, ripples

from smsod_edge import Optimizer, minimize

N = 24
BOX = [(-5, 5)] * N
SHIFT = np.random.default_rng(3).uniform(-4, 4, N)


def root_of_ripples(x):
    return float(np.sqrt(1 + ripples(x - SHIFT).sum()) - 1)


def product_of_ripples(x):
    return float(np.prod(1 + ripples(x - SHIFT) / 100) - 1)


def share_of_grid_moves(fun):
    """Of the candidates, those that are a long step in one variable from the one before."""
    recorded = Recorded(fun)
    minimize(recorded, BOX, max_evals=200 * N, seed=1)
    steps = abs(np.diff(recorded.points, axis=0))
    return np.mean(((steps > 0).sum(axis=1) == 1) & (steps.max(axis=1) > 0.05))


@pytest.mark.parametrize("fun", [root_of_ripples, product_of_ripples])
def test_a_composite_of_separable_parts_is_solved(fun):
    result = minimize(fun, BOX, max_evals=300 * N, seed=1)
    assert len(result.groups) == 1
    assert result.fun < 1e-8


def test_only_a_separable_group_goes_to_the_scan():
    rotation = np.linalg.qr(np.random.default_rng(1).normal(size=(N, N)))[0]
    assert share_of_grid_moves(root_of_ripples) > 0.3
    assert share_of_grid_moves(lambda x: root_of_ripples(SHIFT + rotation @ (x - SHIFT))) < 0.1


def test_the_scan_finds_the_bottom_of_a_kink():
    options = {"searchers": ["scan"]}
    result = minimize(lambda x: abs(x - SHIFT).sum(), BOX, max_evals=50 * N, options=options, seed=1)
    assert result.fun < 1e-9


@pytest.mark.parametrize("side", [1, -1])
def test_a_plateau_is_left_whichever_side_is_rough(side):
    shift = 7 * np.resize(SHIFT, 64)

    def lopsided_ackley(x):
        z = side * (x - shift)
        z = np.where(z > 0, z + z**3, z)
        return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(z * z))) - np.exp(np.cos(2 * np.pi * z).mean())

    assert minimize(lopsided_ackley, [(-32, 32)] * 64, max_evals=40_000, seed=1).fun < 5


def test_a_run_resumes_through_sifting_and_scanning():
    broken, whole = (Optimizer(BOX, max_evals=150 * N, seed=1) for _ in range(2))
    while not broken.done:
        broken.run(root_of_ripples, evaluations=23)
        broken = pickle.loads(pickle.dumps(broken))
    assert outcome(broken.result) == outcome(whole.run(root_of_ripples))

"""A best point that moves."""

import pickle

import numpy as np
import pytest
from objectives import Recorded, bowl, noisy

from smsod_edge import Optimizer


def follow(n, deviation, period, trials, **keywords):
    """The mean excess of the trials and of the answer, and the error of its value, over the second half."""

    def centre(time):
        return 1 + 0.4 * np.sin(2 * np.pi * time / period + np.arange(n))

    def excess(x, time):
        return bowl(x - centre(time) + 1)

    optimizer = Optimizer([(0, 2)] * n, centre(0), drifting=True, seed=1, **keywords)
    random, seen = np.random.default_rng(1), []
    for time in range(trials):
        x, level = optimizer.ask(), time / period  # it rises, so that every old reading looks better
        optimizer.tell(level + excess(x, time) + deviation * random.normal())
        result = optimizer.result
        held = excess(result.x, time)
        seen.append((excess(x, time), held, abs(result.fun - level - held)))
    return np.mean(seen[trials // 2 :], axis=0)


@pytest.mark.parametrize(
    ("n", "deviation", "period", "most"),
    [(1, 0.02, 3000, 0.005), (4, 0.02, 5000, 0.01), (4, 0, 5000, 0.005), (30, 0.02, 40_000, 0.2)],
)
def test_it_follows_and_forgets(n, deviation, period, most):
    tried, held, error = follow(n, deviation, period, 6000)
    assert held < most and tried < most + 0.06 and error < 0.05


def test_it_follows_under_a_constraint():
    optimizer = Optimizer([(-3, 3)] * 2, [0, 0], constraints=lambda x: x @ x - 1, drifting=True, seed=1)
    random = np.random.default_rng(1)
    for time in range(5000):
        goal = 2 * np.array([np.cos(time / 2000), np.sin(time / 2000)])
        optimizer.tell(((optimizer.ask() - goal) ** 2).sum() + 0.02 * random.normal())
    assert optimizer.result.feasible and optimizer.result.x == pytest.approx(goal / 2, abs=0.3)


@pytest.mark.parametrize("deviation", [0, 0.05])
def test_after_a_long_rest_it_follows_a_jump_in_flat_memory(deviation):
    optimizer = Optimizer([(-5, 5)] * 3, np.zeros(3), drifting=True, seed=1)
    optimizer.run(noisy(bowl, deviation), evaluations=500)
    size = len(pickle.dumps(optimizer))
    optimizer.run(noisy(bowl, deviation), evaluations=20_000)
    result = optimizer.run(noisy(lambda x: bowl(x - 1) + 3, deviation), evaluations=400)
    assert bowl(result.x - 1) < 0.05 and result.fun == pytest.approx(3, abs=0.15)
    assert len(pickle.dumps(optimizer)) < size + 100


@pytest.mark.parametrize(("n", "evaluations"), [(4, 60), (40, 1500)])
def test_after_a_change_under_noise_it_looks_nearby_first(n, evaluations):
    optimizer = Optimizer([(-5, 5)] * n, seed=1)
    optimizer.run(noisy(bowl, 0.1), evaluations=100 * n)
    optimizer.changed()
    moved = Recorded(noisy(lambda x: bowl(x - 0.2) + 5, 0.1))
    result = optimizer.run(moved, evaluations=evaluations)
    assert abs(np.array(moved.points) - 1).max() < 2
    assert bowl(result.x - 0.2) < 0.1 * bowl(np.full(n, 0.8)) and result.fun > 4.8

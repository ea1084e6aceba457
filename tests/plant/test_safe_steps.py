"""Trials that cost something, fail or blow up."""

import sys

import numpy as np
import pytest
from objectives import Recorded, bowl, noisy
from support import ROOT

from smsod_edge import Optimizer, minimize

sys.path.append(str(ROOT / "benchmarks"))
from _plants import PLANTS, Plant, chain


def tune(plant, trials, seed, widening=1):
    random = np.random.default_rng(seed)
    read = Recorded(lambda gains: plant.measure(gains, random))
    result = minimize(read, widening * plant.bounds, plant.x0, max_evals=trials, seed=seed)
    spent = np.fmin(np.array(read.values) / plant.true(plant.x0), 10).mean()
    return plant.true(result.x) / plant.best, sum(map(plant.unstable, read.points)), spent


@pytest.mark.parametrize(
    ("name", "trials", "cost", "unstable"),
    [("pid", 60, 1.03, 2), ("masses", 60, 1.6, 12), ("masses", 150, 1.15, 15), ("other pid", 60, 1.05, 4)],
)
def test_a_plant_is_tuned_from_a_safe_start_for_less_than_staying_there(name, trials, cost, unstable):
    found = np.median([tune(PLANTS[name], trials, seed) for seed in range(5)], axis=0)
    assert (found <= [cost, unstable, 1]).all(), found


@pytest.mark.parametrize("name", ["pid", "three masses"])
def test_bounds_that_are_ten_times_too_wide_cost_only_a_few_trials(name):
    found = np.median([tune(PLANTS[name], 120, seed, widening=10) for seed in range(5)], axis=0)
    assert (found <= [1.3, 25, 2.5]).all(), found


def test_a_plant_with_28_gains_is_tuned_as_well():
    x0 = np.zeros((2, 14))
    x0[0, 7] = x0[1, -1] = 0.3
    plant = Plant(chain([6, -3, 2, 7, -5, 1, 4]), np.tile([-2, 2], (28, 1)), x0.ravel(), 1, guarded=True)
    plant.best = minimize(plant.true, plant.bounds, plant.x0, method="lbfgs", max_evals=300).fun
    cost, _, spent = tune(plant, 400, seed=1)
    assert cost < 1.25 and spent < 0.8


def test_a_plants_true_cost_is_the_mean_of_its_trials():
    random = np.random.default_rng(0)
    for plant in PLANTS.values():
        trials = [plant.measure(plant.x0, random) for _ in range(100)]
        assert abs(np.mean(trials) - plant.true(plant.x0)) < 0.4 * np.std(trials)


@pytest.mark.parametrize("deviation", [0, 0.05, 5])
@pytest.mark.parametrize("n", [3, 50])
@pytest.mark.parametrize("constraints", [(), lambda x: x.sum() - 1e3])
def test_step_sets_the_first_moves_of_each_variable_and_they_then_widen(deviation, n, constraints):
    read, x0, step = Recorded(noisy(bowl, deviation)), np.full(n, -3.0), np.resize([0.001, 0.02], n)
    result = minimize(read, [(-5, 5)] * n, x0, step=step, constraints=constraints, max_evals=300 * n, seed=1)
    moves = abs(np.array(read.points) - x0) / (10 * step)
    assert moves[moves.any(axis=1)][:2].max() <= 2
    assert bowl(result.x) < 0.05 * bowl(x0)


@pytest.mark.parametrize("deviation", [0, 0.05])
@pytest.mark.parametrize("n", [4, 40])
def test_it_stays_away_from_where_trials_fail(deviation, n):
    read = Recorded(noisy(lambda x: bowl(x) if abs(x).max() < 2.5 else np.nan, deviation))
    result = minimize(read, [(-20, 20)] * n, np.zeros(n), max_evals=400 * n, seed=1)
    assert bowl(result.x) < 0.05
    assert np.isnan(read.values).mean() < 0.2


@pytest.mark.parametrize(("step", "most"), [(None, 0.7), (0.001, 0.01)])
@pytest.mark.parametrize("constraints", [(), np.sum])
def test_candidates_that_are_asked_for_together_stay_near_the_start(step, most, constraints):
    optimizer = Optimizer([(-5, 5)] * 4, np.zeros(4), step=step, constraints=constraints, seed=1)
    assert most / 10 < np.abs([optimizer.ask() for _ in range(200)]).max() <= most


def test_costs_over_many_orders_of_magnitude_do_not_wreck_the_model():
    def cliff(x):
        return bowl(x) + 10.0 ** min(100 * max(x.sum() - 4.5, 0), 300) - 1

    assert cliff(minimize(noisy(cliff, 0.05), [(-5, 5)] * 4, np.zeros(4), max_evals=400, seed=1).x) < 0.05


def test_a_start_that_fails_is_left_by_degrees():
    read = Recorded(lambda x: bowl(x) if x[0] > -2 else np.nan)
    assert minimize(read, [(-50, 50)] * 3, [-3, 0, 0], step=0.005, max_evals=400, seed=1).fun < 1e-9
    assert abs(np.array(read.points[:4]) - [-3, 0, 0]).max() < 1


@pytest.mark.parametrize("n", [4, 40])
@pytest.mark.parametrize("drifting", [False, True])
def test_a_search_outlasts_a_dead_sensor(n, drifting):
    optimizer = Optimizer([(-5, 5)] * n, np.zeros(n), drifting=drifting, seed=1)
    before = optimizer.run(noisy(bowl, 0.1), evaluations=10 * n)
    dead = Recorded(lambda _: np.nan)
    assert bowl(optimizer.run(dead, evaluations=500).x) < bowl(np.zeros(n))
    assert abs(np.array(dead.points) - before.x).max() < 3
    assert bowl(optimizer.run(noisy(bowl, 0.1), evaluations=150 * n).x) < 0.3


@pytest.mark.parametrize("n", [4, 40])
@pytest.mark.parametrize("drifting", [False, True])
def test_when_the_tuned_setting_begins_to_fail_it_goes_back_to_the_start(n, drifting):
    optimizer = Optimizer([(-5, 5)] * n, np.full(n, -2), drifting=drifting, seed=1)
    assert bowl(optimizer.run(noisy(bowl, 0.1), evaluations=150 * n).x) < 0.5
    changed = Recorded(noisy(lambda x: bowl(x + 2) if x.mean() < 0 else np.nan, 0.1))
    assert bowl(optimizer.run(changed, evaluations=150 * n).x + 2) < 0.5
    assert np.isnan(changed.values).mean() < 0.2


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"step": 0}, "step is 0, but it is a share"),
        ({"step": [0.1, 5]}, r"step\[1\] is 5"),
        ({"step": [0.1] * 3}, "one for each of the 2"),
        ({"step": "0.1"}, "step must be"),
        ({"step": np.nan}, "step is nan"),
        ({"noise": -1}, "noise must be"),
        ({"noise": True}, "noise must be"),
        ({"drifting": "yes"}, "True or False"),
        ({"drifting": True, "method": "cmaes"}, 'drifting is a setting of method "auto"'),
    ],
)
def test_bad_settings_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        Optimizer([(0, 1)] * 2, **keywords)


@pytest.mark.parametrize(
    ("pair", "missing"),
    [
        ((0, None), "upper bound is"),
        ((-np.inf, 1), "lower bound is"),
        ((None, None), "lower and upper bounds are"),
    ],
)
def test_a_missing_bound_is_named_as_such(pair, missing):
    with pytest.raises(ValueError, match=rf"bounds\[1\]: the {missing} missing") as caught:
        minimize(bowl, [(0, 1), pair])
    assert "nan" not in str(caught.value)
